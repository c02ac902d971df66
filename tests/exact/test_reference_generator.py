"""The generator of tests/reference/exact.json against that file, which was computed independently."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.reference import generate

CASES = {case["name"]: case for case in json.loads(generate.FILE.read_text())}
QUICK = ("uni-LS-fixed-py", "mv-L-fixed-dp", "mv-DLS-fixed-dp", "reg-LS-hyper-py", "ddp-3")


def outside_error(found, case):
    """The parts that differ by more than the errors stated in tests/reference/README.md."""
    probability, density = (0.012, 0.03) if case["name"].startswith("mv-LS-hyper") else (0.004, 0.014)
    limits = {"p_k": probability, "psm": probability, "density": density * np.array(case["exact"]["density"])}
    gaps = {part: np.abs(np.subtract(found[part], case["exact"][part])) for part in limits}
    return [part for part in limits if not (gaps[part] <= limits[part]).all()]


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=() if name in QUICK else pytest.mark.exhaustive) for name in CASES]
)
def test_generator_reproduces_the_reference(name):
    hardest = name.startswith(("mv-LS-hyper", "mv-L-hyper"))
    assert not outside_error(generate.exact(CASES[name], scramblings=4 if hardest else 1), CASES[name])


def test_control_a_nearby_prior_does_not_reproduce_it():
    case = CASES["uni-LS-fixed-py"]
    nearby = case | {"prior": case["prior"] | {"discount": case["prior"]["discount"] + 0.02}}
    assert "p_k" in outside_error(generate.exact(nearby, scramblings=1), case)


def test_running_it_rewrites_the_answers_and_keeps_the_arguments(tmp_path):
    case, path = CASES["mv-LS-fixed-dp"], tmp_path / "cases.json"
    path.write_text(json.dumps([case | {"exact": None}]))
    command = [sys.executable, "-m", "tests.reference.generate", str(path)]
    subprocess.run(command, cwd=Path(__file__).parents[2], check=True)
    (written,) = json.loads(path.read_text())
    assert not outside_error(written["exact"], case)
    assert written | {"exact": None} == case | {"exact": None}
