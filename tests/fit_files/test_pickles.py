"""Pickles and checkpoints of release 0.1.0 open, and today's pickles do not depend on where classes live."""

import enum
import io
import lzma
import pickle
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest

import pybnpmix as bnp
from tests.support import own_parts
from tests.support.kinds import FAITHFUL, KINDS, WAITING, assert_same_draws, where
from tests.support.mutations import FIXTURES


@pytest.fixture(scope="module")
def pickled():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Trying to unpickle estimator")  # of another scikit-learn
        return pickle.loads(lzma.decompress((FIXTURES / "pickles.xz").read_bytes()))


@pytest.mark.parametrize("kind", ["regression", "grouped", "sticks", "counts"])
def test_a_released_pickle_is_the_fit_that_was_saved(pickled, kind, tmp_path):
    fit, saved = pickled[kind], bnp.load(FIXTURES / f"{kind}.bnp")
    np.testing.assert_array_equal(fit.pdf(**where(fit)), saved.pdf(**where(saved)))
    fit.save(tmp_path / "fit.bnp")
    for copy in (fit, bnp.load(tmp_path / "fit.bnp"), pickle.loads(pickle.dumps(fit))):
        assert_same_draws(copy.resume(5), saved.resume(5))


def test_a_released_pickle_keeps_a_formulas_own_function(pickled):
    fit = pickled["own function"]
    for copy in (fit, pickle.loads(pickle.dumps(fit))):
        short, long = copy.conditional_mean({"eruptions": [2.0, 4.5]})
        assert 45 < short < 65 < long < 90


def test_a_released_pickle_of_an_estimator_and_of_a_partition(pickled):
    model, part = pickled["estimator"], pickled["partition"]
    np.testing.assert_array_equal(model.predict(FAITHFUL[["waiting"]]), model.labels_)
    assert model.means_.shape == (model.n_clusters_, 1) and len(model.fit_.resume(5).clust) == 16 + 5
    assert part.n_clusters == model.n_clusters_ and len(part.to_frame()) == 40 and "BNPpart" in repr(part)


def test_a_version_1_checkpoint_opens_and_goes_on(tmp_path):
    folder = shutil.copytree(FIXTURES / "checkpoint", tmp_path / "run")
    saved = bnp.load(folder)
    assert saved.clust.shape == (2 * 15, 40)
    expected = saved.resume(10)
    assert_same_draws(KINDS["univariate"](30, nchains=2, checkpoint=folder), expected)
    assert_same_draws(bnp.load(folder), expected)


def modules_named(fit):
    found = set()

    class Unpickler(pickle.Unpickler):
        def find_class(self, module, name):
            found.add(module)
            return super().find_class(module, name)

    assert_same_draws(Unpickler(io.BytesIO(pickle.dumps(fit))).load(), fit)
    return {module for module in found if module.startswith(("pybnpmix", "pandas"))}


@pytest.mark.parametrize(
    "path", sorted(FIXTURES.parent.glob("version*/*.bnp")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_a_pickle_names_only_the_class_of_the_fit(path):
    assert modules_named(bnp.load(path)) == {"pybnpmix.result"}


class Side(enum.Enum):
    LEFT, RIGHT = 1, 2


def test_what_a_file_cannot_hold_is_pickled_as_it_is():
    y = pd.Series(WAITING.to_numpy() / 70, pd.Index([Side.LEFT, Side.RIGHT] * 20))
    fit = bnp.fit_mixture(y, kernel=own_parts.exponential(), niter=10, seed=1)
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.index[0] is Side.LEFT
    assert_same_draws(copy.resume(3), fit.resume(3))
