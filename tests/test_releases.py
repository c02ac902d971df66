"""Programs written against the releases keep working. tests/support/releases.py records them."""

import json
import shutil
from pathlib import Path

import pytest

import pybnpmix as bnp
from pybnpmix.cli.parser import build_parser
from tests.support import releases
from tests.support.examples import run_commands, run_python
from tests.support.real_r import need
from tests.support.releases import RECORDS, blocks, breaks, parameters

ROOT = Path(__file__).parent.parent
VERSIONS = sorted(folder.name for folder in RECORDS.iterdir())


#: Defaults that became None so that a later kind of fit can have its own. For the fits of the release, None
#: must still mean the recorded value, which a test below checks.
DEFERRED = {"0.1.0": {"partition": "dist", "BNPdens.partition": "dist"}}
#: Likewise for flags. tests/cli/test_gaps_and_labels.py checks that `predict` refuses such a fit's gaps.
DEFERRED_FLAGS = {"0.1.0": ["pybnpmix predict --na"]}


def recorded(version, name):
    forms = json.loads((RECORDS / version / f"{name}.json").read_text(encoding="utf-8"))
    for function, argument in DEFERRED.get(version, {}).items() if name == "python" else ():
        forms[function] = [f"{argument}=None" if p.startswith(f"{argument}=") else p for p in forms[function]]
    for flag in DEFERRED_FLAGS.get(version, ()) if name == "cli" else ():
        forms[flag]["default"] = None
    return forms


def test_the_default_partition_of_a_released_fit_is_still_vi(galaxy):
    fit = bnp.PYdensity(galaxy, {"niter": 50}, seed=1)
    assert fit.partition().dist == bnp.partition(fit).dist == bnp.partition(fit.clust).dist == "VI"


@pytest.mark.parametrize("version", VERSIONS)
def test_python_names_and_signatures_stay(version):
    assert breaks(recorded(version, "python"), releases.python_interface()) == []


@pytest.mark.parametrize("version", VERSIONS)
def test_commands_and_flags_stay(version):
    assert breaks(recorded(version, "cli"), releases.command_line_interface()) == []


@pytest.mark.parametrize("version", VERSIONS)
def test_r_exports_methods_and_arguments_stay(version):
    need()
    assert breaks(recorded(version, "r"), releases.r_interface(ROOT)) == []


def test_a_lost_field_and_a_changed_default_are_noticed(monkeypatch):
    monkeypatch.delattr(bnp.BNPpart, "sizes")
    monkeypatch.setattr(bnp.partition, "__defaults__", ("Binder", None))
    assert breaks(recorded("0.1.0", "python"), releases.python_interface()) == ["BNPpart.sizes", "partition"]


def test_a_lost_flag_a_lost_choice_and_a_new_demand_are_noticed():
    parser = build_parser()
    density = parser._actions[-1].choices["density"]
    flags = {action.dest: action for action in density._actions}
    flags["seed"].option_strings, flags["method"].choices = ["--random-state"], ["ICS", "MAR"]
    flags["model"].choices = [*flags["model"].choices, "another"]
    density.add_argument("--licence", required=True)
    found = breaks(recorded("0.1.0", "cli"), releases.command_line_interface(parser))
    assert found == [f"pybnpmix density --{flag}" for flag in ("method", "seed", "licence")]


def test_a_lost_r_export_and_a_renamed_argument_are_noticed(tmp_path):
    need()
    shutil.copytree(ROOT / "R", tmp_path / "R")
    namespace = tmp_path / "R/NAMESPACE"
    namespace.write_text(namespace.read_text().replace("export(DDPdensity)", ""))
    (tmp_path / "R/R/zzzz.R").write_text("print.BNPdens <- function(fit, ...) NULL\n")
    assert breaks(recorded("0.1.0", "r"), releases.r_interface(tmp_path)) == ["DDPdensity", "print.BNPdens"]


@pytest.mark.parametrize(
    ("later", "compatible"),
    [
        (lambda a, b=1, *, c=2, **more: 0, True),
        (lambda a=0, b=1, new=3, *, newer=4, c=2, **more: 0, True),
        (lambda a, b=1, c=2, **more: 0, True),
        (lambda a, new=3, b=1, *, c=2, **more: 0, False),
        (lambda renamed, b=1, *, c=2, **more: 0, False),
        (lambda a, /, b=1, *, c=2, **more: 0, False),
        (lambda a, *, b=1, c=2, **more: 0, False),
        (lambda a, b, *, c=2, **more: 0, False),
        (lambda a, b=1, *, c=3, **more: 0, False),
        (lambda a, b=1, *, c=2, new, **more: 0, False),
        (lambda a, b=1, **more: 0, False),
        (lambda a, b=1, *, c=2: 0, False),
    ],
)
def test_a_signature_may_only_gain_optional_parameters(later, compatible):
    earlier = parameters(lambda a, b=1, *, c=2, **more: 0)
    assert breaks({"f": earlier}, {"f": parameters(later)}) == ([] if compatible else ["f"])


def examples():
    """While the manual has a page's examples word for word, test_project.py runs them."""
    for page in sorted(RECORDS.glob("*/examples/*.md")):
        current = ROOT / ("" if page.name == "README.md" else "docs") / page.name
        language = "sh" if page.name == "cli.md" else "python"
        repeated = current.exists() and blocks(current, language) == blocks(page, language)
        slow = page.name not in ("README.md", "cli.md", "results.md")
        marks = [pytest.mark.exhaustive] if repeated or slow else []
        yield pytest.param(page, marks=marks, id=f"{page.parts[-3]}-{page.name}")


@pytest.mark.parametrize("page", list(examples()))
def test_released_examples_run_unchanged(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if page.name == "cli.md":
        run_commands(page)
    else:
        run_python(page)
