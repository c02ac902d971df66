"""The docs' examples, the public names, and the direction of imports."""

import ast
import inspect
import re
import runpy
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import pybnpmix as bnp
from pybnpmix.cli.main import main
from pybnpmix.numerics.internals import unsupported
from tests.support.examples import run_commands, run_python
from tests.support.real_r import need, run_r
from tests.support.releases import blocks

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
#: `make docs` runs their Python.
TASKS = sorted((ROOT / "docs/tasks").glob("*.md"))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_python(page)


def test_command_line_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_commands(ROOT / "docs/cli.md")


def elsewhere(front_end):
    """The calls that the pages by task give for it."""
    lines = [line for page in TASKS for line in page.read_text(encoding="utf-8").splitlines()]
    found = [re.findall("`(.*?)`", line) for line in lines if line.startswith(f"| {front_end} |")]
    assert len(found) == len(TASKS)
    run_python(ROOT / "docs/tasks/pool.md")  # which writes the file that its calls read
    return [call for calls in found for call in calls]


@pytest.mark.exhaustive
def test_commands_of_the_tasks_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert {main(shlex.split(call)[1:]) for call in elsewhere("Command line")} == {0}


@pytest.mark.exhaustive
def test_examples_of_the_r_package_run(tmp_path, monkeypatch):
    need("reticulate", "ggplot2", "MASS", "mice", "survival")
    monkeypatch.chdir(tmp_path)
    subprocess.run(["R", "CMD", "INSTALL", "-l", tmp_path, ROOT / "R"], check=True)
    code = "".join(block for block in blocks(ROOT / "docs/r.md", "r") if "BNPmix" not in block)
    code += "\n".join(elsewhere("R"))
    printed = run_r(f".libPaths(args)\n{code.replace('/path/to/venv/bin/python', sys.executable)}", tmp_path)
    assert "237 rows" in printed


@pytest.mark.exhaustive
def test_examples_for_bnpmix_run(tmp_path, monkeypatch):
    need("BNPmix", "posterior")
    monkeypatch.chdir(tmp_path)
    page = ROOT / "docs/r.md"
    exec(blocks(page, "python")[0], {})
    run_r("".join(block for block in blocks(page, "r") if "BNPmix" in block))
    assert bnp.r.read_rds("theirs.rds").univariate


@pytest.mark.parametrize("page", PAGES + TASKS, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ], target


def test_the_table_of_combinations_is_current():
    assert runpy.run_path(ROOT / "docs/make_combinations.py")["page"]() == (
        ROOT / "docs/combinations.md"
    ).read_text(encoding="utf-8")


def test_the_citation_has_this_version():
    assert f"\nversion: {bnp.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_the_r_package_has_this_version():
    assert f"\nVersion: {bnp.__version__}\n" in (ROOT / "R/DESCRIPTION").read_text(encoding="utf-8")


def test_libraries_whose_internals_are_used_have_upper_bounds():
    required = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    bounded = {re.match(r"[\w-]+", each)[0] for each in required if "<" in each}
    table = (ROOT / "docs/architecture.md").read_text(encoding="utf-8").partition("## Other libraries")[2]
    assert bounded == set(re.findall(r"^\| ([a-z]+) \|", table.partition("\n## ")[0], re.MULTILINE))
    assert next(each for each in required if each.startswith("numba")) in unsupported(ImportError())


def public():
    for name in (*bnp.__all__, "estimator", "warnings"):
        value = getattr(bnp, name)
        if inspect.ismodule(value):
            yield from ((f"{name}.{inner}", getattr(value, inner)) for inner in value.__all__)
        else:
            yield name, value
    yield from (
        (f"BNPdens.{name}", method)
        for name, method in inspect.getmembers(bnp.BNPdens, inspect.isfunction)
        if name[0] != "_"
    )


def test_every_public_name_has_an_example():
    assert [name for name, value in public() if ">>>" not in (value.__doc__ or "")] == []


def test_imports_point_down_the_layout():
    table = (ROOT / "docs/architecture.md").read_text(encoding="utf-8").partition("## The compiled")[0]
    cells = "".join(re.findall(r"^\| (`.*?) \|", table, re.MULTILINE))
    order = ["__init__", "__main__", *re.findall(r"`(\w+)(?:/|\.py)`", cells), "warnings", "moved", "version"]
    upward = []
    for path in (ROOT / "pybnpmix").rglob("*.py"):
        own = order.index(path.relative_to(ROOT / "pybnpmix").parts[0].removesuffix(".py"))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "pybnpmix":
                names = node.module.split(".")[1:2] or [alias.name for alias in node.names]
                upward += [(path.name, name) for name in names if order.index(name) < own]
    assert upward == []
