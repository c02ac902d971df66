"""A file or a checkpoint whose contents are unsound is refused when it is loaded."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, assume, given, settings
from hypothesis import strategies as st

import pybnpmix as bnp
from pybnpmix.fit_files.archive import FormatError, read_archive, write_archive
from pybnpmix.fit_files.soundness.runs import Inspector
from pybnpmix.inputs import limits
from pybnpmix.posterior.draws import Draws
from pybnpmix.posterior.posterior import posterior_of
from tests.fit_files.test_saving import npy, rewritten
from tests.support.kinds import KINDS, assert_same_draws
from tests.support.mutations import FIXTURES, reshaped, with_entry

ROOT = Path(__file__).parents[2]
FILES = sorted(FIXTURES.glob("*.bnp"))


def unsound(name, array, run, rng):
    """Changes that no fit of this model can have come by."""
    found = reshaped(array) if array.size else {}
    if array.dtype.kind == "f" and not (run.model is None and name.startswith("trace")):
        found["NaN"] = with_entry(array, np.nan, rng)
    unused = name == "mix.position" and not run.model.weights.ordered
    if array.dtype.kind == "i" and not unused:
        found["negative"] = with_entry(array, -1, rng)
        if name != "place" or run.data.group is not None or (run.model and run.model.weights.gated):
            found["huge"] = with_entry(array, min(10**9, np.iinfo(array.dtype).max), rng)
        if name.startswith("moves."):  # a move may have been tried any number of times
            del found["huge"]
    if name == "mix.components" and not run.model.weights.most_clusters < 10**9:
        found["huge"] = np.array(10**9)
    return {change: array for change, array in found.items() if array is not None}


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_every_array_of_the_draws_and_the_state_is_checked(path, rng):
    run = posterior_of(bnp.load(path)).run
    inspector, passed, tried = Inspector(run), [], 0
    parts = [(run.draws.arrays(), lambda arrays: {"draws": Draws.from_arrays(arrays)})]
    parts += [(state, lambda state: {"states": (state, *run.states[1:])}) for state in run.states[:1]]
    for arrays, as_fields in parts:
        for name, array in arrays.items():
            for change, changed in unsound(name, array, run, rng).items():
                inspector.run, tried = replace(run, **as_fields(arrays | {name: changed})), tried + 1
                try:
                    inspector.whole(path)
                except FormatError:
                    continue
                passed.append((name, change))
    assert tried > 30 and passed == []


def altered(source, path, change):
    document, arrays = read_archive(source)
    change(document, arrays)
    del document["version" if "arrays" not in document else "arrays"]
    write_archive(path, {"version": 2} | document, arrays)  # version 1's arrays were read as version 2's
    return path


def entry(name, value, at=0):
    return lambda _, arrays: arrays[name].put(at, value)


@pytest.mark.parametrize(
    "kind, change, cause",
    [
        ("univariate", entry("state/0/mix.slots", 10**9), "mix.slots"),
        ("univariate", entry("state/0/capacity", 10**9), "capacity"),
        ("univariate", entry("state/0/kernel.shared", -1, at=-1), "b0 is negative"),
        ("univariate", entry("state/0/mix.strength", 7), "mix.strength is not that of its weights"),
        ("univariate", entry("state/0/chain.sweep", 7), "draws are not those of its sweeps"),
        ("univariate", entry("draws/weight", -0.1), "weight"),
        ("univariate", entry("family/scaling", 0, at=1), "family/scaling"),
        ("univariate", lambda document, _: document["prior"].update(a0=[-2]), "a0 must be positive"),
        ("univariate", lambda document, _: document.update(states=10**9), "its states is"),
        ("univariate", lambda document, _: document["schedule"].update(thin=0), "its thin is 0"),
        ("multivariate", lambda document, _: document["prior"].update(m0=[1]), "m0 has shape"),
        ("location", entry("state/0/kernel.shared", -1, at=13), "noise_factor is negative"),
        ("counts", lambda document, _: document["prior"].pop("a0"), "needs 2 constants"),
        ("counts", entry("draws/atoms", -1), "atoms"),
        ("sticks", entry("state/0/mix.known", 0), "mix.known"),
        ("sticks", lambda _, arrays: arrays["state/0/mix.position"].fill(0), "one position"),
        ("logit", entry("state/0/mix.position", 4), "mix.position"),
        ("logit", entry("state/0/mix.cursor", 4), "mix.cursor"),
        ("logit", entry("draws/place", 4), "a place that"),
        ("grouped", lambda _, arrays: arrays["state/0/mix.measure"].fill(1), "a measure that"),
        ("grouped", lambda _, arrays: arrays["data/group"].fill(0), "a group has no rows"),
    ],
)
def test_the_cause_is_named(kind, change, cause, tmp_path):
    with pytest.raises(FormatError, match=f"damaged.*{cause}"):
        bnp.load(altered(FIXTURES / f"{kind}.bnp", tmp_path / "fit.bnp", change))


def test_kernel_weights_with_mass_left_over_are_refused(tmp_path):
    """Resuming would look for that mass for ever."""
    source = FIXTURES.with_name("version2") / "curve.bnp"
    with pytest.raises(FormatError, match=r"damaged.*mix\.rest"):
        bnp.load(altered(source, tmp_path / "fit.bnp", entry("state/0/mix.rest", 1)))


def test_the_domains_of_a_products_parts_are_checked(rng, tmp_path):
    table = pd.DataFrame({"n": rng.poisson(3, 30), "y": rng.normal(size=30)})
    kernel = bnp.kernels.Product({"n": bnp.kernels.Poisson(), "y": bnp.kernels.Normal()})
    source, path = tmp_path / "sound.bnp", tmp_path / "fit.bnp"
    bnp.fit_mixture(table, kernel=kernel, niter=4, seed=1, progress=False).save(source)
    bnp.load(altered(source, path, lambda *_: None))
    with pytest.raises(FormatError, match=r"damaged.*atoms"):
        bnp.load(altered(source, path, entry("draws/atoms", -1)))


@pytest.mark.parametrize(
    "name, change",
    [
        ("chain1-000000000020.zip", entry("state/mix.slots", 10**9)),
        ("chain1-000000000020.zip", entry("state/chain.sweep", 19)),
        ("chain0-000000000008.zip", entry("draws/labels", 99)),
        ("chain0-000000000008.zip", entry("draws/weight", np.nan)),
        ("chain0-000000000008.zip", lambda _, arrays: arrays.pop("draws/atoms")),
        ("run.bnp", entry("state/0/start", -1)),
        ("run.bnp", lambda document, _: document["schedule"].update(thin="a") or document.pop("model")),
    ],
)
def test_so_is_a_checkpoint_checked(name, change, tmp_path):
    folder = shutil.copytree(FIXTURES / "checkpoint", tmp_path / "run")
    altered(folder / name, folder / name, change)
    with pytest.raises(FormatError, match=name):
        bnp.load(folder)
    with pytest.raises(FormatError, match=name):
        KINDS["univariate"](21, nchains=2, checkpoint=folder)


def test_a_member_may_not_declare_more_than_it_has(tmp_path):
    header = npy(np.zeros(1)).replace(b"(1,), }" + b" " * 11, b"(100000000000,), }")
    path = shutil.copy(FIXTURES / "univariate.bnp", tmp_path)
    with pytest.raises(FormatError, match="not of the size that it declares"):
        bnp.load(rewritten(path, lambda _, members: members.update({"draws/weight.npy": header})))


@pytest.mark.parametrize("member", ["fit.json", "draws/labels.npy"])
def test_a_compressed_file_opens_unless_it_expands_past_the_limit(member, tmp_path):
    def compressed(declared):
        with (
            zipfile.ZipFile(FIXTURES / "univariate.bnp") as source,
            zipfile.ZipFile(tmp_path / "fit.bnp", "w", zipfile.ZIP_DEFLATED) as target,
        ):
            for name in source.namelist():
                target.writestr(name, source.read(name))
            target.getinfo(member).file_size += declared
        return tmp_path / "fit.bnp"

    assert_same_draws(bnp.load(compressed(0)), bnp.load(FIXTURES / "univariate.bnp"))
    with pytest.raises(FormatError, match=f"expands to .* the limit is {limits.EXPANDED_BYTES:,}"):
        bnp.load(compressed(4 * 10**9))


@pytest.mark.parametrize(
    "count", [150, pytest.param(3000, marks=[pytest.mark.exhaustive, pytest.mark.beyond_ci])]
)
def test_every_model_loads_and_a_changed_file_is_refused_or_stays_in_bounds(count):
    command = [sys.executable, "-m", "tests.support.mutations", "20", str(count)]
    output = subprocess.check_output(command, cwd=ROOT, env=os.environ | {"PYBNPMIX_CHECKED": "1"})
    report = json.loads(output)
    assert report["faults"] == [] and report["refused"] > count / 2 and report["used"] > count / 10


@pytest.mark.filterwarnings("ignore")
def test_a_fit_under_a_vague_prior_is_not_taken_for_damage(tmp_path):
    prior = {"a0": 1e-3, "b0": 1e-3, "k0": 1e-6, "strength": 5}
    fit = bnp.PYdensity([1, 1, 1, 2, 2, 9.0] * 5, {"niter": 500, "hyper": False}, prior, seed=1)
    fit.save(tmp_path / "fit.bnp")
    assert_same_draws(bnp.load(tmp_path / "fit.bnp").resume(5), fit.resume(5))


ROWS = 6
LABELS = [
    st.text(max_size=4),
    st.text(st.characters(), max_size=2),
    st.integers(-(2**70), 2**70),
    st.integers(-3, 3),
    st.floats(allow_nan=False, allow_infinity=False),
    st.booleans(),
    st.dates(),
    st.datetimes(pd.Timestamp("1900"), pd.Timestamp("2100")),
    st.binary(max_size=2),
    st.tuples(st.integers(0, 2), st.text(max_size=2)),
    st.integers(0, 3) | st.text(max_size=2),
]
COLUMN = st.one_of([st.lists(label, min_size=ROWS, max_size=ROWS) for label in LABELS])


@settings(
    max_examples=60,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=HealthCheck,
    phases=[Phase.generate],
)
@given(
    name=st.one_of(LABELS[:4]),
    values=st.lists(st.floats(-1e60, 1e60).filter(lambda v: not 0 < abs(v) < 1e-60), min_size=6, max_size=6),
    index=COLUMN,
    index_name=st.none() | st.one_of(LABELS),
    group=COLUMN,
)
@pytest.mark.filterwarnings("ignore")
def test_a_fit_survives_a_file_unchanged(name, values, index, index_name, group):
    assume(np.ptp(values) > 1e-6 * np.abs(values).max())
    y = pd.Series(values, pd.Index(index), name=name)
    y.index.name = index_name
    fit = bnp.fit_mixture(y, group=pd.Series(group, y.index), niter=4, seed=1)
    with tempfile.TemporaryDirectory() as folder:
        fit.save(f"{folder}/fit.bnp")
        copy = bnp.load(f"{folder}/fit.bnp")
    pd.testing.assert_index_equal(copy.index, fit.index)
    assert (copy.columns, repr(copy.groups), repr(copy)) == (fit.columns, repr(fit.groups), repr(fit))
    np.testing.assert_equal((copy.data, copy.group, copy.prior), (fit.data, fit.group, fit.prior))
    assert_same_draws(copy.resume(2), fit.resume(2))
