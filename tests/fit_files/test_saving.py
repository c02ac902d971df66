"""Saved fits open whole, and a file that is not one says so."""

import errno
import io
import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pybnpmix as bnp
from pybnpmix.fit_files.archive import VERSION
from tests.support import own_parts
from tests.support.kinds import FAITHFUL, KINDS, LATER_KINDS, WAITING, assert_same_draws, where

FIXTURES = Path(__file__).parents[1] / "fixtures"
RECORDED = {
    folder.name: json.loads((folder / "expected.json").read_text())
    for folder in sorted(FIXTURES.glob("version*"))
}


def round_trip(fit, tmp_path, **options):
    fit.save(tmp_path / "fit.bnp")
    return bnp.load(tmp_path / "fit.bnp", **options)


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    document = json.loads(members["fit.json"])
    change(document, members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {"fit.json": json.dumps(document)}).items():
            archive.writestr(name, content)
    return path


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


@pytest.mark.parametrize("kind", KINDS)
def test_a_loaded_fit_predicts_and_resumes_as_the_original(kind, tmp_path):
    fit = KINDS[kind](40, nchains=2)
    for copy in (round_trip(fit, tmp_path), pickle.loads(pickle.dumps(fit))):
        assert_same_draws(copy, fit)
        assert_same_draws(copy.resume(25), KINDS[kind](65, nchains=2))
        assert repr(copy) == repr(fit) and copy.index.equals(fit.index) and copy.groups == fit.groups
        np.testing.assert_equal(copy.prior, fit.prior)
        np.testing.assert_array_equal(copy.density, fit.density)
        np.testing.assert_array_equal(copy.pdf(**where(fit)), fit.pdf(**where(fit)))


@pytest.mark.parametrize(
    "version, name", [(version, name) for version in RECORDED for name in RECORDED[version]]
)
def test_files_of_every_version_open_whole(version, name):
    fit, recorded = bnp.load(FIXTURES / version / f"{name}.bnp"), RECORDED[version][name]
    assert (
        fit.n_clusters.tolist() == recorded["n_clusters"]
        and fit.clust[-1].tolist() == recorded["last_labels"]
    )
    assert repr(fit.kernel) == recorded["kernel"] and repr(fit.weights) == recorded["weights"]
    if fit.kernel is None:
        np.testing.assert_allclose(fit.density.sum(), recorded["density"], rtol=1e-9)
        return
    np.testing.assert_allclose(fit.logpdf(**where(fit)).sum(), recorded["density"], rtol=1e-9)
    if not fit.approximate:
        assert len(fit.resume(5).clust) == len(fit.clust) + 5 * fit.nchains
    assert fit.partition().dist == ("merged" if name.startswith("automatic") else "VI")


def test_every_kind_has_a_file_of_each_version():
    kinds = {*KINDS, "variational", "from_r"}
    assert list(RECORDED) == [f"version{number}" for number in range(1, VERSION + 1)]
    assert set(RECORDED["version1"]) >= kinds - LATER_KINDS
    assert set(RECORDED["version2"]) >= kinds - {"linked", "probit", "wide", "alike"} | {"automatic"}
    assert set(RECORDED["version3"]) >= kinds | {"automatic", "automatic_table", "automatic_times"}


def test_a_variational_fit_stays_one(tmp_path):
    fit = bnp.fit_variational(FAITHFUL, ndraws=20, seed=1)
    copy = round_trip(fit, tmp_path)
    assert copy.approximate and "approximation" in copy.summary()
    pd.testing.assert_frame_equal(copy.clusters(), fit.clusters())


def test_own_parts_must_be_supplied_again(tmp_path):
    parts = {"kernel": own_parts.exponential(), "weights": own_parts.markov_sticks()}
    fit = bnp.fit_mixture(WAITING / 70, **parts, niter=20, seed=1)
    with pytest.raises(ValueError, match=r"exponential_density.*kernel=\.\.\."):
        round_trip(fit, tmp_path)
    with pytest.raises(ValueError, match="kernel="):
        round_trip(fit, tmp_path, **parts | {"kernel": own_parts.logistic()})
    assert_same_draws(round_trip(fit, tmp_path, **parts).resume(5), fit.resume(5))


def test_a_formula_in_a_file_is_not_run_without_consent(tmp_path):
    KINDS["regression"](10).save(tmp_path / "fit.bnp")
    marker = tmp_path / "ran"

    def change(document, _):
        document["data"]["formula"]["text"] += f" + I(open({str(marker)!r}, 'w').write('x') + bill_depth_mm)"

    with pytest.raises(ValueError, match="trust_formula=True"):
        bnp.load(rewritten(tmp_path / "fit.bnp", change))
    assert not marker.exists()


@pytest.mark.parametrize(
    "change, message",
    [
        (lambda document, _: document.update(version=4), "version 4.*Upgrade"),
        (lambda document, _: document.update(format="other"), "damaged"),
        (lambda document, _: document.pop("schedule"), "damaged"),
        (lambda document, _: document["model"]["kernel"].update({"class": "os.system"}), "damaged"),
        (lambda _, members: members.pop("draws/atoms.npy"), "damaged"),
        (lambda _, members: members.update({"draws/atoms.npy": npy(np.zeros((2, 3)))}), "damaged"),
        (lambda _, members: members.update({"draws/weight.npy": npy(np.array([{}]))}), "damaged"),
        (lambda _, members: members.update({"state/0/chain.z.npy": npy(np.full(40, 99))}), "damaged"),
    ],
)
def test_an_altered_file_is_refused(change, message, tmp_path):
    KINDS["univariate"](20).save(tmp_path / "fit.bnp")
    with pytest.raises(ValueError, match=message):
        bnp.load(rewritten(tmp_path / "fit.bnp", change))


def test_damage_anywhere_is_refused_or_harmless(tmp_path, rng):
    fit, path = KINDS["univariate"](20), tmp_path / "fit.bnp"
    fit.save(path)
    whole, refused = path.read_bytes(), 0
    flipped = [
        whole[:at] + bytes([whole[at] ^ 255]) + whole[at + 1 :] for at in rng.integers(len(whole), size=150)
    ]
    for content in [b"", b"a,b\n1,2\n", whole[: len(whole) // 2], whole[:-1], *flipped]:
        path.write_bytes(content)
        try:
            assert_same_draws(bnp.load(path).resume(2), fit.resume(2))
        except ValueError as error:
            refused += 1
            assert "damaged" in str(error)
    assert refused > 80


def test_a_full_disk_leaves_the_previous_file_whole(tmp_path, monkeypatch):
    old, path = KINDS["univariate"](20), tmp_path / "fit.bnp"
    old.save(path)
    write = np.lib.format.write_array

    def until_full(file, array, **options):
        write(file, array, **options)
        if array.size > 500:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(np.lib.format, "write_array", until_full)
    with pytest.raises(OSError, match="No space left.*Nothing was changed"):
        old.resume(50).save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert_same_draws(bnp.load(path), old)
