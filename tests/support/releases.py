"""What a release promises: its names, signatures, flags, R functions and examples.

To record one, run this file in that release's checkout, with R installed:

    PYTHONPATH=. python path/to/tests/support/releases.py

It writes tests/fixtures/releases/VERSION. A record is never edited afterwards.

An interface maps each name to None if it is a value, to a list of parameters if it can be called, and to a
dict of what it accepts if it is a flag. A parameter is "name", "name=default", "*name" or "**name", and "/"
and "*" divide the kinds as they do in Python.
"""

import argparse
import dataclasses
import importlib
import inspect
import json
import re
import subprocess
from pathlib import Path

import pybnpmix as bnp
from pybnpmix.cli.parser import build_parser
from pybnpmix.r.rscript import find_rscript

RECORDS = Path(__file__).parents[1] / "fixtures" / "releases"
#: Users make these and read their fields. Their methods are the contracts between the package's own parts.
PARTS = ("kernels", "weights", "samplers")
MODULES = (*PARTS, "r", "datasets", "estimator", "plots.style", "warnings")

_R_FUNCTIONS = r"""
package <- new.env()
for (file in list.files("R/R", full.names = TRUE)) sys.source(file, package)
declared <- parseNamespaceFile("R", ".")
methods <- paste(declared$S3methods[, 1], declared$S3methods[, 2], sep = ".")
package$isNamespaceLoaded <- function(...) FALSE
package$registerS3method <- function(generic, class, ...) methods <<- c(methods, paste0(generic, ".", class))
package$.onLoad("", "")
for (name in c(declared$exports, methods)) {
  defaults <- vapply(formals(package[[name]]), deparse1, "")
  cat(name, paste0(names(defaults), ifelse(nzchar(defaults), "=", ""), defaults), sep = "\t")
  cat("\n")
}
"""


def parameters(function):
    found, last = [], None
    for each in inspect.signature(function).parameters.values():
        if last is each.POSITIONAL_ONLY and each.kind is not last:
            found.append("/")
        if each.kind is each.KEYWORD_ONLY and last not in (each.KEYWORD_ONLY, each.VAR_POSITIONAL):
            found.append("*")
        found.append(str(each.replace(annotation=each.empty)))
        last = each.kind
    return found + ["/"] * (last is inspect.Parameter.POSITIONAL_ONLY)


def _members(name, cls, methods=True):
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    found = {field.name: None for field in fields}
    for base in cls.__mro__ if methods else ():
        if base.__module__.startswith("pybnpmix"):
            for member in (*vars(base), *inspect.get_annotations(base)):
                value = getattr(cls, member, None)
                found[member] = parameters(value)[1:] if inspect.isfunction(value) else None
    return {f"{name}.{member}": form for member, form in found.items() if not member.startswith("_")}


def _names(module):
    if hasattr(module, "__all__"):
        return module.__all__
    own = (n for n, v in vars(module).items() if getattr(v, "__module__", module.__name__) == module.__name__)
    return [name for name in own if not name.startswith("_") and not inspect.ismodule(getattr(module, name))]


def python_interface():
    found = {"__version__": None} if hasattr(bnp, "__version__") else {}
    for prefix in ("", *MODULES):
        module = importlib.import_module(f"pybnpmix.{prefix}".rstrip("."))
        for name in _names(module):
            value, path = getattr(module, name), f"{prefix}.{name}".lstrip(".")
            made_for_users = value is bnp.BNPdens or value is bnp.Interrupted or prefix == "warnings"
            found[path] = parameters(value) if callable(value) and not made_for_users else None
            if inspect.isclass(value):
                found |= _members(path, value, methods=prefix not in PARTS)
    # These classes have no public name, but users hold their instances.
    for path, function in (("check_kernel", bnp.check_kernel), ("credible_ball", bnp.BNPpart.credible_ball)):
        found |= _members(f"{path}()", inspect.signature(function).return_annotation)
    return found


def command_line_interface(parser=None, path="pybnpmix"):
    """A command's parameters are its operands. What a flag left out means is up to the command."""
    actions, operands = (parser or build_parser())._actions, []
    found = {path: operands}
    for action in actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, command in action.choices.items():
                found |= command_line_interface(command, f"{path} {name}")
        elif action.option_strings:
            accepts = {
                "values": action.nargs,
                "type": getattr(action.type, "__name__", "str"),
                "choices": action.choices and list(action.choices),
                "required": action.required,
                "default": action.default,
            }
            found |= {f"{path} {flag}": accepts for flag in action.option_strings}
        else:
            operands.append(action.dest if action.required else f"{action.dest}={action.default!r}")
    return found


def r_interface(root):
    done = subprocess.run(
        [find_rscript(), "-"], input=_R_FUNCTIONS, cwd=root, stdout=subprocess.PIPE, text=True, check=True
    )
    rows = (line.split("\t") for line in done.stdout.splitlines())
    return {name: ["*..." if each == "..." else each for each in formals] for name, *formals in rows}


def _by_kind(form):
    """The parameters that go by position, those that go by name, and the stars of the catch-alls."""
    star = next((i for i, each in enumerate(form) if each.startswith("*")), len(form))
    by_name = form[form.index("/") + 1 :] if "/" in form else form
    return (
        [each for each in form[:star] if each != "/"],
        [each for each in by_name if not each.startswith("*")],
        {each.count("*") for each in form if each.startswith("*") and each != "*"},
    )


def _takes_the_same_calls(old, new):
    (placed, named, rest), (new_placed, new_named, new_rest) = _by_kind(old), _by_kind(new)

    def same(before, after):
        return after == before or ("=" not in before and after.startswith(f"{before}="))

    known = {each.partition("=")[0] for each in (*placed, *named)}
    return (
        len(placed) <= len(new_placed)
        and all(map(same, placed, new_placed))
        and all(any(same(before, after) for after in new_named) for before in named)
        and all("=" in each or each in known for each in (*new_placed, *new_named))
        and rest <= new_rest
    )


def _takes_the_same_values(old, new):
    return (
        all(old[key] == new[key] for key in ("values", "type", "default"))
        and old["required"] >= new["required"]
        and (new["choices"] is None or set(old["choices"] or [None]) <= set(new["choices"]))
    )


def breaks(old, new):
    """The names at which a program written for the interface ``old`` could fail or change under ``new``."""

    def kept(before, after):
        if before is None or type(before) is not type(after):
            return before is after
        return (_takes_the_same_calls if isinstance(before, list) else _takes_the_same_values)(before, after)

    demanded = [
        name
        for name, form in new.items()
        if name not in old and isinstance(form, dict) and form["required"] and name.rpartition(" ")[0] in old
    ]
    return [name for name, form in old.items() if name not in new or not kept(form, new[name])] + demanded


def blocks(page, language):
    return re.findall(
        rf"^```{language}\b[^\n]*\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


def record(root):
    folder = RECORDS / bnp.__version__
    (folder / "examples").mkdir(parents=True)
    interfaces = {"python": python_interface(), "cli": command_line_interface(), "r": r_interface(root)}
    for name, interface in interfaces.items():
        lines = (f"{json.dumps(key)}: {json.dumps(form)}" for key, form in sorted(interface.items()))
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
    for page in (root / "README.md", *(root / "docs").glob("*.md")):
        language = "sh" if page.name == "cli.md" else "python"
        if examples := [f"```{language}\n{code}```\n" for code in blocks(page, language)]:
            (folder / "examples" / page.name).write_text("\n".join(examples), encoding="utf-8")


if __name__ == "__main__":
    record(Path(bnp.__file__).parent.parent)
