"""All use of numba's and llvmlite's internals, so that a new release of either can break only this module.

The rest of `numerics` keeps to ``numba.extending``, and to the IR builder that its functions are handed.
"""

import hashlib
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba

_TESTED = "numba>=0.62,<0.69"


def unsupported(error: BaseException) -> str:
    """The message for a numba on which the core cannot be built."""
    return (
        f"pybnpmix cannot compile its samplers with numba {numba.__version__} and llvmlite "
        f"{llvmlite.__version__} ({type(error).__name__}: {str(error).strip()[:200]}). "
        f'Upgrade pybnpmix, or install a numba that it is tested with: pip install "{_TESTED}"'
    )


try:
    import llvmlite.binding as llvm
    from llvmlite import ir as ir
    from numba.core import cgutils, event
    from numba.core.caching import NullCache
    from numba.core.ccallback import CFunc
    from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
    from numba.core.compiler import CompileResult
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.errors import TypingError as TypingError
    from numba.core.serialize import dumps
    from numba.core.typeconv import Conversion
    from numba.core.types.functions import BaseFunction
    from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global

    SAFE_CONVERSION = Conversion.safe
    for_range = cgutils.for_range
    variable = cgutils.alloca_once_value
    unpack = cgutils.unpack_tuple
    pack = cgutils.make_anonymous_struct
    move_memory = cgutils.raw_memmove
    set_memory = cgutils.memset
    declare_function = cgutils.get_or_insert_function
except (ImportError, AttributeError) as _error:
    raise ImportError(unsupported(_error)) from _error


def type_operator(operator: Callable[..., Any], signature_of: Callable[..., Any]) -> None:
    """Let ``signature_of(*argument types)`` type an operator; it returns None where it does not apply."""

    class Template(AbstractTemplate):
        def generic(self, args: Any, kws: Any) -> Any:
            return signature_of(*args)

    infer_global(operator)(Template)


def type_attributes(kind: type, type_of: Callable[[Any, str], Any]) -> None:
    """Let ``type_of(type, name)`` type every attribute of a numba type."""

    class Template(AttributeTemplate):
        key = kind

        def generic_resolve(self, value: Any, name: str) -> Any:
            return type_of(value, name)

    infer_getattr(Template)


def declare_pure(function: Any) -> None:
    """Tell LLVM that a function has no side effects; llvmlite does not list all of these attributes."""
    set.update(function.attributes, ["readnone", "nounwind", "willreturn", "speculatable"])


@contextmanager
def _replacing(owner: Any, **values: Any) -> Iterator[None]:
    """Replaces those attributes that it has, for as long as this thread has the compiler to itself."""
    with global_compiler_lock:
        before = {name: getattr(owner, name) for name in values if hasattr(owner, name)}
        try:
            for name in before:
                setattr(owner, name, values[name])
            yield
        finally:
            for name, value in before.items():
                setattr(owner, name, value)


@contextmanager
def loop_transforms(enabled: bool) -> Iterator[None]:
    """Turn LLVM's loop vectoriser and unroller on or off.

    Our tile loops are explicit vectors. On the short loops that are left, the two only slow down both
    compiling and running. numba has no setting for the unroller, so its options are intercepted; where
    that is not possible the unroller stays on, which costs only time.
    """
    create: Any = getattr(llvm, "create_pipeline_tuning_options", None)

    def options(*args: Any, **kwargs: Any) -> Any:
        tuning = create(*args, **kwargs)
        tuning.loop_unrolling = enabled
        return tuning

    with (
        _replacing(numba.config, LOOP_VECTORIZE=enabled),
        _replacing(llvm, create_pipeline_tuning_options=options),
    ):
        yield


@contextmanager
def _optimising_once(name: str) -> Iterator[None]:
    """Has LLVM optimise and emit only the function of this name, once all that it calls is inside it.

    numba would do both for each of those alone too, and prune reference counts, which we do not keep.
    """

    class Library(JITCodeLibrary):
        def _optimize_functions(self, module: Any) -> None:
            module.data_layout = self._codegen._data_layout

        def _optimize_final_module(self) -> None:
            if self.name == name:
                passes, builder = self._codegen._module_pass_manager()
                passes.run(self._final_module, builder)

        def _finalize_final_module(self) -> None:
            if self.name == name:
                super()._finalize_final_module()
            self._finalized = True

    # Code that is not emitted has no place for an environment, which only Python objects need.
    with _replacing(JITCPUCodegen, _library_class=Library, set_env=lambda *_: None):
        yield


#: By a function's type and those of its arguments: that type, which keeps its identity, and the signature.
_signatures: dict[tuple[int, tuple[Any, ...]], tuple[Any, Any]] = {}


@contextmanager
def _typing_once() -> Iterator[None]:
    """Remembers how each call was typed.

    numba would try every template of an operator at each use, and compile a helper for each kind of caller.
    """
    resolve = BaseFunction.get_call_type

    def remembered(function: Any, context: Any, args: Any, keywords: Any) -> Any:
        if keywords:
            return resolve(function, context, args, keywords)
        if (key := (id(function), tuple(args))) not in _signatures:
            _signatures[key] = function, resolve(function, context, args, keywords)
        return _signatures[key][1]

    with _replacing(BaseFunction, get_call_type=remembered):
        yield


@contextmanager
def when_compiling(callback: Callable[[], None]) -> Iterator[None]:
    """Call back whenever numba compiles, as opposed to loading from its cache."""

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            callback()

        def on_end(self, _: Any) -> None:
            """Only the start matters."""

    with event.install_listener("numba:run_pass", Listener()):
        yield


class _DiskCache(NullCache):
    """A file for each signature, after its checksum. Whatever goes wrong with one only costs compiling again.

    numba's own cache raises on a short file or a full disk, and runs machine code that is damaged.
    """

    def __init__(self, function: Any, folder: Path) -> None:
        self.function, self.folder = function, folder

    def _path(self, signature: Any, codegen: Any) -> Path:
        function = self.function
        enclosed = dumps([cell.cell_contents for cell in function.__closure__ or ()])
        place = function.__module__, function.__code__.co_firstlineno
        key = repr((place, str(signature), codegen.magic_tuple(), enclosed))
        return self.folder / f"{function.__name__}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(Exception):
            content = self._path(signature, context.codegen()).read_bytes()
            if content[:32] == hashlib.sha256(content[32:]).digest():
                return CompileResult._rebuild(context, *pickle.loads(content[32:]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # addresses, which are this process's alone
            return
        with suppress(OSError):
            content = dumps(result._reduce())
            self.folder.mkdir(parents=True, exist_ok=True)
            self._path(signature, result.codegen).write_bytes(hashlib.sha256(content).digest() + content)


def cached_njit(function: Any, folder: Path | None, options: dict[str, Any]) -> Any:
    """``numba.njit``, with its cache in ``folder`` if there is one."""
    compiled = numba.njit(**options)(function)
    if folder is not None:
        compiled._cache = _DiskCache(function, folder)
    return compiled


def cached_cfunc(function: Any, folder: Path | None, signature: Any, options: dict[str, Any]) -> Any:
    """The same for ``numba.cfunc``, which compiles at once."""
    compiled = CFunc(function, (signature.args, signature.return_type), locals={}, options=dict(options))
    if folder is not None:
        compiled._cache = _DiskCache(function, folder)
    compiled._targetdescr.target_context.refresh()  # which emits numba's own runtime, the first time
    with _optimising_once(function.__qualname__), _typing_once():
        compiled.compile()
    return compiled
