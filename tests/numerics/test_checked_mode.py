"""``PYBNPMIX_CHECKED=1``: the core stays in bounds, draws what compiled code draws, and catches faults."""

import ast
import inspect
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pybnpmix import families, kernels, samplers, weights
from pybnpmix.numerics import checked, lanes, plain, pointers
from tests.exact.invariance.natives import natives_in
from tests.numerics.checked_mode import faults, fits, primitives, without_jit

ROOT = Path(__file__).parents[2]


def run_under(variable, path, *modules):
    environment = {name: value for name, value in os.environ.items() if name != "PYBNPMIX_CHECKED"}
    command = [sys.executable, "-m", "tests.numerics.checked_mode", path, *modules]
    subprocess.run(command, cwd=ROOT, env=environment | {variable: "1"}, check=True)
    return pickle.loads(path.read_bytes())


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    path = tmp_path_factory.mktemp("checked") / "outcomes"
    return run_under("PYBNPMIX_CHECKED", path, "fits", "primitives", "faults")


def returned(outcome):
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def assert_same_fit(outcome, name):
    """The modes round differently, by about 1e-13, which is also the chance that one choice differs."""
    for part, values in fits.CASES[name]().items():
        np.testing.assert_allclose(returned(outcome)[part], values, rtol=1e-5, atol=1e-7, err_msg=part)


@pytest.mark.parametrize("name", fits.CASES)
def test_a_fit_stays_in_bounds_and_is_that_of_compiled_code(outcomes, name):
    assert_same_fit(outcomes["fits"][name], name)


def test_every_kernel_weights_and_sampler_is_fitted():
    parts = [part for case in fits.CASES.values() for part in arguments(case)]
    used = {type(getattr(part, "kernel", part)) for part in parts}
    public = {getattr(module, name) for module in (kernels, weights, samplers) for name in module.__all__}
    assert public - used == set()


def arguments(case):
    return [*getattr(case, "args", ()), *getattr(case, "keywords", {}).values()]


def test_every_compiled_function_of_a_model_is_called(outcomes):
    defined = natives_in(families, kernels, samplers, weights).values()
    missed = {(f.function.__module__, f.function.__name__) for f in defined} - outcomes["called"]
    # The blocked sampler links it, but these weights leave it nothing to break.
    assert missed <= {("pybnpmix.weights.kernel.kernel_state", "_break_off")}


@pytest.mark.parametrize("name", faults.PLANTED)
def test_a_planted_fault_is_caught(outcomes, name):
    _, kind, message = faults.PLANTED[name]
    with pytest.raises(kind) as caught:
        returned(outcomes["faults"][name])
    assert message in str(caught.value)


def test_the_same_accesses_pass_within_bounds(outcomes):
    assert [returned(outcomes["faults"][name]) for name in faults.SOUND] == [None] * len(faults.SOUND)


def test_disabling_numba_gives_the_checked_mode(tmp_path):
    found = run_under("NUMBA_DISABLE_JIT", tmp_path / "outcomes", "without_jit")["without_jit"]
    assert isinstance(found["in a step"], IndexError)
    for name in without_jit.CASES.keys() - {"in a step"}:
        assert_same_fit(found[name], name)


@pytest.mark.parametrize("name", primitives.NAMES)
def test_a_primitive_agrees_with_its_namesake(outcomes, name):
    compiled = primitives.results()[name]
    assert (compiled != primitives.UNTOUCHED).any()
    np.testing.assert_allclose(returned(outcomes["primitives"]["all"])[name], compiled, rtol=1e-12)


def test_every_primitive_is_compared_and_has_a_namesake():
    defined = {
        node.name
        for module in (pointers, lanes, plain)
        for node in ast.parse(inspect.getsource(module)).body
        if "primitive" in map(ast.unparse, getattr(node, "decorator_list", ()))
    }
    assert defined == set(primitives.NAMES) and defined <= set(vars(checked))
