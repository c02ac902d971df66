"""A posterior is one object: BNPdens is a face on it, and every client reads it by its public names."""

import ast
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pybnpmix as bnp
from pybnpmix.posterior.posterior import Posterior, posterior_of

PACKAGE = Path(bnp.__file__).parent
CLIENTS = (
    *("result.py", "estimator.py", "posterior", "partitions", "plots", "report"),
    *("r", "cli", "bnpmix", "fitting", "kernel_check"),
)


def trespasses(source):
    """The underscore attributes that a module uses, and that none of its own classes has."""
    nodes = list(ast.walk(ast.parse(source)))
    members = [member for node in nodes if isinstance(node, ast.ClassDef) for member in node.body]
    own = {member.name for member in members if isinstance(member, ast.FunctionDef)}
    own |= {member.target.id for member in members if isinstance(member, ast.AnnAssign)}
    used = [node for node in nodes if isinstance(node, ast.Attribute)]
    own |= {node.attr for node in used if getattr(node.value, "id", None) == "self"}
    return {node.attr for node in used if node.attr[0] == "_" and not node.attr.endswith("__")} - own


def test_no_client_reaches_for_an_underscore_name():
    paths = [path for path in PACKAGE.rglob("*.py") if path.relative_to(PACKAGE).parts[0] in CLIENTS]
    found = {(path.name, name) for path in paths for name in trespasses(path.read_text(encoding="utf-8"))}
    assert len(paths) > 50 and found == set()
    assert trespasses("class A:\n def f(self, fit): return self._own, fit._posterior.run") == {"_posterior"}


def test_neither_class_is_cut_into_a_chain():
    assert bnp.BNPdens.__bases__ == Posterior.__bases__ == (object,)


@pytest.fixture(scope="module")
def fit(galaxy):
    return bnp.fit_mixture(galaxy, niter=200, nchains=2, seed=1)


def test_a_pickle_holds_the_run_and_nothing_computed_from_it(fit):
    fresh = bnp.BNPdens(posterior_of(fit).run)
    size, density, labels = len(pickle.dumps(fresh)), fresh.density, fresh.partition().labels
    back = pickle.loads(saved := pickle.dumps(fresh))
    assert len(saved) < size + density.nbytes / 10
    assert np.array_equal(back.density, density) and np.array_equal(back.partition().labels, labels)


def test_moves_are_summed_over_chains(fit):
    def with_states(*states):
        return bnp.BNPdens(replace(posterior_of(fit).run, states=states)).diagnostics(moves=True)

    first = {"chain.sweep": np.array(9), "moves.split": np.array([10, 1]), "moves.jump": np.zeros(2)}
    table = with_states(first, {"moves.split": np.array([30, 9]), "moves.merge": np.array([8, 8])})
    assert table.index.name == "move" and table.index.tolist() == ["split", "jump", "merge"]
    np.testing.assert_array_equal(table, [[40, 10, 0.25], [0, 0, np.nan], [8, 8, 1]])
    assert first["moves.split"].tolist() == [10, 1]
    empty = with_states()
    assert empty.empty and empty.columns.tolist() == table.columns.tolist() == [
        "proposed",
        "accepted",
        "rate",
    ]
