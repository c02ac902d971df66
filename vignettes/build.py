"""Run the vignettes into self-contained HTML pages: python vignettes/build.py [--out DIR] [NAME ...].

A vignette is a jupytext percent script, with its title and a description in the header. A cell's last
expression is shown, as in a notebook. After `# %%`, a cell may say:

    language="R"      run it with Rscript, in the same temporary folder as the Python cells
    twin=true         do not run it, and set it beside the next cell
    needs=["coda"]    skip it, saying so, without these: "R", "rpy2" or R packages
    warns="text"      it must give a warning with this text, which is shown; any other fails the build
    hide=true         run it unseen, to assert what the prose claims

With PYBNPMIX_REQUIRE_R=1, a missing need other than BNPmix fails the build.
"""

import argparse
import ast
import base64
import contextlib
import functools
import html
import io
import logging
import os
import shutil
import subprocess
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path
from typing import Any

import jupytext
import matplotlib.pyplot as plt
import pandas as pd
import plotnine
import pypandoc

HERE = Path(__file__).resolve().parent
NAMES = ("paper", "penguins", "priors", "with_r", "own_kernel")
FENCE = "~" * 12


class LogAsWarning(logging.Handler):
    """matplotlib and rpy2 log some of their warnings, which should fail the build like any other."""

    def emit(self, record: logging.LogRecord) -> None:
        warnings.warn(f"{record.name}: {record.getMessage()}", stacklevel=1)


def succeeds(*command: str) -> bool:
    return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True).returncode == 0


@functools.cache
def available(need: str) -> bool:
    if need == "R":
        return shutil.which("Rscript") is not None
    if need == "rpy2":
        return available("R") and succeeds(sys.executable, "-c", "import rpy2.robjects")
    return available("R") and succeeds("Rscript", "-e", "find.package(commandArgs(TRUE))", need)


def missing(needs: list[str]) -> list[str]:
    absent = [need for need in needs if not available(need)]
    if os.environ.get("PYBNPMIX_REQUIRE_R") == "1" and set(absent) - {"BNPmix"}:
        raise RuntimeError(f"PYBNPMIX_REQUIRE_R is set, but these were not found: {', '.join(absent)}.")
    return ["R"] if absent and not available("R") else absent


def fenced(text: str, attributes: str) -> str:
    return f"{FENCE} {{{attributes}}}\n{text}\n{FENCE}"


def printed(text: str, style: str = "output") -> str:
    return fenced(text.rstrip(), f".{style}") if text.strip() else ""


def picture(plot: plotnine.ggplot) -> str:
    png = io.BytesIO()
    plot.save(png, format="png", dpi=150, verbose=False)
    width = int.from_bytes(png.getvalue()[16:20]) * 2 // 3  # from the PNG header, shown at 100 dpi
    source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
    alt = html.escape(" ".join(plot.labels.get("caption", "A plot").split()))
    return f'<img src="{source}" width="{width}" alt="{alt}">'


def displayed(value: Any) -> str:
    if isinstance(value, plotnine.ggplot):
        return fenced(picture(value), "=html")
    if isinstance(value, pd.DataFrame):
        with pd.option_context("display.precision", 3):
            return fenced(f'<div class="table">{value.to_html(border=0)}</div>', "=html")
    return "" if value is None else printed(repr(value))


def evaluate(source: str, path: Path, scope: dict[str, Any]) -> Any:
    """Run a cell, and return the value of its last line if that is an expression."""
    script = path.read_text(encoding="utf-8")
    tree = ast.parse(source)
    ast.increment_lineno(tree, script.count("\n", 0, max(script.find(source), 0)))  # for tracebacks
    last = tree.body[-1]
    if isinstance(last, ast.Expr):
        tree.body.pop()
    exec(compile(tree, path, "exec"), scope)
    return (
        eval(compile(ast.Expression(last.value), path, "eval"), scope) if isinstance(last, ast.Expr) else None
    )


def run_python(source: str, path: Path, scope: dict[str, Any], warns: str | None) -> list[str]:
    text = io.StringIO()
    with warnings.catch_warnings(record=True) as caught, contextlib.redirect_stdout(text):
        warnings.simplefilter("always")
        shown = displayed(evaluate(source, path, scope))
    for warning in caught:
        if warns is None or warns not in str(warning.message):
            where = f"{warning.filename}:{warning.lineno}"
            raise RuntimeError(f"Unexpected {warning.category.__name__} at {where}: {warning.message}")
    if warns and not caught:
        raise RuntimeError(f"A cell did not give the warning it should show: {warns!r}.")
    notices = [printed(f"{warning.category.__name__}: {warning.message}", "warning") for warning in caught]
    return [*notices, printed(text.getvalue()), shown]


def run_r(source: str) -> list[str]:
    Path("cell.R").write_text(f"options(warn = 2, width = 100)\n{source}\n", encoding="utf-8")
    done = subprocess.run(["Rscript", "cell.R"], stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"R failed on\n{source}\n{done.stderr}")
    return [printed(done.stdout)]


def run_cells(path: Path, cells: list[Any]) -> tuple[list[str], list[str]]:
    """The page's blocks of Markdown, and what was missing for each cell that was skipped."""
    scope: dict[str, Any] = {"__name__": "__main__"}
    blocks: list[str] = []
    skipped: list[str] = []
    twin = ""
    for cell in cells:
        if cell.cell_type == "markdown":
            blocks.append(cell.source)
            continue
        in_r, source = cell.source.startswith("%%R"), cell.source.removeprefix("%%R").strip()
        code = fenced(source, ".r" if in_r else ".python")
        if cell.metadata.get("twin"):
            twin = code
            continue
        if absent := " and ".join(missing(["R"] * in_r + cell.metadata.get("needs", []))):
            results = [f"::: skipped\nNot run: this cell needs {absent}.\n:::"]
            skipped += [] if cell.metadata.get("hide") else [absent]
        else:
            results = run_r(source) if in_r else run_python(source, path, scope, cell.metadata.get("warns"))
        if not cell.metadata.get("hide"):
            blocks += [f"::: twins\n{twin}\n\n{code}\n:::" if twin else code, *results]
        twin = ""
    return blocks, skipped


def write_page(file: Path, title: str, blocks: list[str]) -> None:
    options = ["-s", "--embed-resources", "--mathml", "--fail-if-warnings", f"--css={HERE / 'style.css'}"]
    options += [f"--metadata=title:{title}", "--metadata=lang:en"]
    page = pypandoc.convert_text("\n\n".join(blocks), "html", format="markdown", extra_args=options)
    file.write_text(page, encoding="utf-8")


def build(name: str, out: Path) -> None:
    path = HERE / f"{name}.py"
    (out / f"{name}.html").unlink(missing_ok=True)  # a failed build must not leave an old page
    notebook = jupytext.read(path, fmt="py:percent")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        blocks, skipped = run_cells(path, notebook.cells)
    if skipped:
        absent = ", ".join(dict.fromkeys(skipped))
        notice = f"This page was built without {absent}. Cells marked below as not run: {len(skipped)}."
        blocks.insert(0, f"::: skipped\n{notice}\n:::")
        print(f"{name}: {notice}")
    write_page(out / f"{name}.html", notebook.metadata["title"], [*blocks, "[All vignettes](index.html)"])


def write_index(out: Path) -> None:
    items = []
    for name in NAMES:
        if (out / f"{name}.html").exists():
            header = jupytext.read(HERE / f"{name}.py", fmt="py:percent").metadata
            items.append(f"1. [{header['title']}]({name}.html). {header['description']}")
    write_page(out / "index.html", "pybnpmix vignettes", items)


def main() -> int:
    parser = argparse.ArgumentParser(description="Run the vignettes into self-contained HTML pages.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; by default all")
    parser.add_argument("--out", type=Path, default=HERE.parent / "build" / "vignettes", metavar="DIR")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in NAMES]:
        parser.error(f"no vignette is called {unknown[0]!r}; choose from {', '.join(NAMES)}")
    plt.switch_backend("agg")
    logging.getLogger().addHandler(LogAsWarning(logging.WARNING))
    out = arguments.out.resolve()
    out.mkdir(parents=True, exist_ok=True)
    failed = []
    for name in arguments.names or NAMES:
        start = time.perf_counter()
        try:
            build(name, out)
            print(f"{name}: {out / name}.html, in {time.perf_counter() - start:.0f} s", flush=True)
        except Exception:
            traceback.print_exc()
            failed.append(name)
    write_index(out)
    if failed:
        print(f"FAILED: {', '.join(failed)}", file=sys.stderr)
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
