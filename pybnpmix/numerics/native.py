"""Compiled functions that call each other through pointers, and the named state they share.

A sampler is compiled once against the *types* of a kernel's functions and finds the functions themselves
in a `Struct` at run time, so compile time is samplers plus kernels, not their product. Signatures and
layouts are read from the annotations. Compiled code allocates nothing and raises nothing.
"""

import collections.abc
import ctypes
import typing
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, ClassVar, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    lower_cast,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_jitable,
    register_model,
)
from numba.np.numpy_support import as_dtype

from pybnpmix.numerics.jit import OPTIONS, cached, loop_transforms
from pybnpmix.numerics.pointers import MAT

F = TypeVar("F", bound=Callable[..., Any])
Bits = Annotated[Any, types.uint64]

_BARE = {**OPTIONS, "_nrt": False, "no_rewrites": True}
_SCALARS = {int: types.int64, bool: types.int64, float: types.float64, type(None): types.void}
_CTYPES = {types.int64: ctypes.c_int64, types.float64: ctypes.c_double, types.void: None}


class Struct:
    """Annotated fields in one block of memory, read and written by name in Python and in compiled code.

    A subclass appends its fields, so it can stand wherever its base is expected.
    """

    #: Fields that, with the data and the model, determine the rest of a chain.
    carried: ClassVar[tuple[str, ...]] = ()

    def __init__(self, **fields: Any) -> None:
        vars(self)["_words"] = np.zeros(2 * len(self._fields()), np.int64)
        vars(self)["address"] = vars(self)["_words"].ctypes.data
        self.set(**fields)

    @classmethod
    def _fields(cls: Any) -> dict[str, tuple[int, Any]]:
        return _layout(cls)

    def set(self, **fields: Any) -> None:
        for name, value in fields.items():
            setattr(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        word, kind = self._fields()[name]
        words = vars(self)["_words"]
        if isinstance(kind, types.Number):
            words.view(as_dtype(kind))[word] = value
            return
        vars(self)[name] = value  # keeps alive what the pointer points to
        words[word] = _address(value, kind)
        if kind == MAT:
            words[word + 1] = value.strides[0] // 8

    def __getattr__(self, name: str) -> Any:
        word, kind = self._fields().get(name, (0, None))
        if not isinstance(kind, types.Number):
            raise AttributeError(name)
        return vars(self)["_words"].view(as_dtype(kind))[word].item()

    def snapshot(self) -> dict[str, Any]:
        """Copies of the carried fields."""
        words = vars(self)["_words"]
        fields = {name: self._fields()[name] for name in self.carried}
        return {
            name: np.array(words.view(as_dtype(kind))[at] if name not in vars(self) else vars(self)[name])
            for name, (at, kind) in fields.items()
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        """Undo `snapshot`, into arrays that may have grown since."""
        for name in self.carried:
            value = snapshot[name]
            if name in vars(self):
                vars(self)[name][: len(value)] = value
            else:
                setattr(self, name, value)


def _address(value: Any, kind: Any) -> int:
    if not isinstance(value, np.ndarray):
        return int(value.address)
    dtype, ndim = (np.dtype(float), 2) if kind == MAT else (as_dtype(kind.dtype), 1)
    contiguous = value.size == 0 or value.shape[-1] == 1 or value.strides[-1] == value.itemsize
    if value.dtype != dtype or value.ndim != ndim or not contiguous:
        raise TypeError(f"compiled code needs {ndim}-D {dtype} with contiguous rows, not {value!r}")
    return int(value.ctypes.data)


class StructType(types.Type):
    """numba's view of a pointer to a `Struct`."""

    def __init__(self, cls: type[Struct]) -> None:
        self.cls = cls
        super().__init__(f"{cls.__module__}.{cls.__qualname__}")

    def can_convert_to(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, StructType) and issubclass(self.cls, other.cls) else None


def _numba_type(hint: Any) -> Any:
    if typing.get_origin(hint) is Annotated:
        return hint.__metadata__[0]
    if typing.get_origin(hint) is collections.abc.Callable:
        args, result = typing.get_args(hint)
        result = _numba_type(type(None) if result is None else result)
        return types.ExternalFunctionPointer(result(*map(_numba_type, args)), get_pointer=_address)
    return _SCALARS[hint] if hint in _SCALARS else StructType(hint)


@cache
def _layout(cls: Any) -> dict[str, tuple[int, Any]]:
    """Each field's first 8-byte word and its type."""
    layout, word = {}, 0
    for name, hint in typing.get_type_hints(cls, include_extras=True).items():
        if ClassVar not in (hint, typing.get_origin(hint)):
            layout[name] = word, _numba_type(hint)
            word += 2 if layout[name][1] == MAT else 1
    return layout


@register_model(StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: StructType) -> None:
        super().__init__(manager, kind, ir.IntType(64).as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = StructType

    def generic_resolve(self, kind: StructType, name: str) -> Any:
        return kind.cls._fields().get(name, (0, None))[1]


def _field(context: Any, builder: Any, kind: StructType, struct: Any, name: str) -> tuple[Any, Any]:
    word, field = kind.cls._fields()[name]
    pointer = builder.gep(struct, [ir.IntType(64)(word)])
    return builder.bitcast(pointer, context.get_value_type(field).as_pointer()), field


lower_getattr_generic(StructType)(lambda c, b, kind, value, name: b.load(_field(c, b, kind, value, name)[0]))
lower_cast(StructType, StructType)(lambda context, builder, source, target, value: value)


@lower_setattr_generic(StructType)
def _set_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    pointer, field = _field(context, builder, signature.args[0], args[0], name)
    builder.store(context.cast(builder, args[1], signature.args[1], field), pointer)


class Native:
    """A function compiled on first use. Python can call one that takes no `Mat`, and it releases the GIL."""

    def __init__(self, function: Callable[..., Any], *, users: bool = False, vectorise: bool = False) -> None:
        self.function, self.users, self.vectorise = function, users, vectorise
        self._compiled: Any = None
        self._call: Any = None

    @property
    def address(self) -> int:
        if self._compiled is None:
            hints = typing.get_type_hints(self.function, include_extras=True)
            signature = _numba_type(hints.pop("return"))(*map(_numba_type, hints.values()))
            self._compile(signature)
        return int(self._compiled.address)

    def _compile(self, signature: Any) -> None:
        with loop_transforms(self.vectorise):
            if self._compiled is not None:
                return
            if self.users:  # a user's code may change without our knowing, so it is never cached
                compiled = numba.cfunc(signature, **OPTIONS)(self.function)
            else:
                compiled = cached(self.function, numba.cfunc, signature, **_BARE)
            self._kinds = signature.args
            kinds = [_CTYPES.get(kind, ctypes.c_void_p) for kind in (signature.return_type, *signature.args)]
            self._call = ctypes.CFUNCTYPE(*kinds)(compiled.address)  # type: ignore[arg-type]
            self._compiled = compiled

    def __call__(self, *args: Any) -> Any:
        self.address  # noqa: B018
        pairs = zip(args, self._kinds, strict=True)
        return self._call(*(arg if kind in _CTYPES else _address(arg, kind) for arg, kind in pairs))


def native(function: F) -> F:
    """Compile to a function that a `Struct` can point to, and cache it on disk."""
    return cast(F, Native(function))


def helper(function: F) -> F:
    """Let compiled code call this function; it is compiled into each caller."""
    return cast(F, register_jitable(no_cfunc_wrapper=True, forceinline=True, **_BARE)(function))
