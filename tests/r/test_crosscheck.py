"""crosscheck, against the real packages."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pybnpmix as bnp
from pybnpmix.partitions.merged import adjusted_rand
from pybnpmix.r import rscript
from pybnpmix.r.agreement import density_distance, meeting_points
from pybnpmix.r.counterpart import Counterpart, counterpart
from pybnpmix.r.import_fit import import_fit
from pybnpmix.r.values import RValue, named_list, numbers
from tests.r.test_files import FAITHFUL, KINDS
from tests.support.real_r import REFERENCE, SHORT, need

CASES = {case["name"]: case for case in json.loads((REFERENCE.parent / "exact.json").read_text())}


def fit_case(name, method="ICS", niter=20_000):
    case = CASES[name]
    mcmc = {"niter": niter, "nburn": 10, "method": method, "print_message": False}
    mcmc |= {key: case[key] for key in ("model", "hyper") if key in case}
    data = [case[key] for key in ("y", "x", "group") if key in case]
    return getattr(bnp, case["function"])(*data, mcmc, case["prior"], seed=1)


def clusters_z(check):
    return check.table.loc["n_clusters", "between"] / check.table.loc["n_clusters_mcse", "between"]


def one_normal(rows, mean):
    p = rows.shape[1]
    fields = {"data": rows, "clust": np.full((1, len(rows)), int(p > 1)), "niter": 1, "nburn": 0}
    values = {"mean": [mean], "sigma2": np.ones((1, p)), "probs": [1.0]}
    return import_fit(named_list(fields | {name: RValue([numbers(v)]) for name, v in values.items()}))


@pytest.mark.parametrize(("p", "tolerance"), [(1, 0.002), (2, 0.005), (4, 0.05)])
def test_the_density_distance_is_total_variation(p, tolerance):
    shift = np.eye(p)[0]
    rows = np.random.default_rng(0).normal(size=(499, p)) + np.outer(np.arange(499) % 2, shift)
    a, b = one_normal(rows, 0 * shift), one_normal(rows, shift)
    assert density_distance(a, b, meeting_points(a)) == pytest.approx(
        2 * stats.norm.cdf(0.5) - 1, abs=tolerance
    )


def test_the_adjusted_rand_index_is_scikit_learns():
    metrics = pytest.importorskip("sklearn.metrics")
    a, b = np.random.default_rng(0).integers(4, size=(2, 50))
    for pair in [(a, b), (a, 3 - a), (a, a // 2), (0 * a, 0 * a), (0 * a, b), (a[:1], b[:1])]:
        assert adjusted_rand(*pair) == pytest.approx(metrics.adjusted_rand_score(*pair))


def test_every_clear_failure_in_the_audit_is_announced_and_no_sound_run_is():
    for row in pd.read_csv(REFERENCE / "audit.csv").itertuples():
        case, kinds = CASES[row.case], {"uni": "univariate", "mv": "multivariate", "reg": "regression"}
        kind = kinds.get(row.case.split("-")[0], "grouped")
        model = Counterpart(
            kind, case.get("model", "LS"), case.get("hyper", False), row.method, {}, case["prior"]
        )
        if np.isnan(row.mean_k) or row.psm_err > 0.025 or row.dens_err > 0.06 or abs(row.z) > 4:
            assert model.known_faults(), row
        if row.case.startswith("uni-LS-fixed") and row.method == "MAR":
            assert not model.known_faults()


@pytest.mark.parametrize("name", ["uni-LS-hyper-py", "mv-LS-fixed-py", "reg-LS-hyper-dp", "ddp-2"])
def test_the_counterpart_is_the_call_that_made_the_fit(name):
    model, case = counterpart(fit_case(name, niter=20), None), CASES[name]
    assert (model.model, model.hyper, model.method) == (
        case.get("model", "LS"),
        case.get("hyper", False),
        "ICS",
    )
    for key, value in case["prior"].items():
        np.testing.assert_allclose(model.prior.get(key, 0), value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": bnp.weights.Geometric()}, "no counterpart of weights.Geometric"),
        ({"weights": bnp.weights.PitmanYor(strength_prior=(1, 1))}, "no counterpart of a random strength"),
        ({"kernel": bnp.kernels.Laplace()}, "no counterpart of kernels.Laplace"),
    ],
)
def test_a_model_that_bnpmix_lacks_says_so(options, message):
    with pytest.raises(ValueError, match=message):
        bnp.r.crosscheck(bnp.fit_mixture(FAITHFUL["waiting"], niter=20, progress=False, **options))


def test_bad_requests_say_why(monkeypatch):
    fit = KINDS["univariate"](SHORT)
    with pytest.raises(ValueError, match="mclust"):
        bnp.r.crosscheck(fit, "base")
    with pytest.raises(ValueError, match="not a regression or groups"):
        bnp.r.crosscheck(KINDS["grouped"](SHORT), "bayesm")
    with pytest.raises(ValueError, match="does not record its prior"):
        bnp.r.crosscheck(bnp.r.read_rds(REFERENCE / "univariate.rds"))
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("R_HOME", raising=False)
    with pytest.raises(ImportError, match="Install R and mclust"):
        bnp.r.crosscheck(fit, "mclust")


def test_a_missing_package_and_a_slow_one_say_so():
    need("bayesm")
    with pytest.raises(ImportError, match=r'install.packages\("no.such.package"\)'):
        rscript.run_peer("no.such.package", {}, 60)
    with pytest.raises(TimeoutError, match="bayesm did not finish"):
        bnp.r.crosscheck(KINDS["univariate"](SHORT), "bayesm", niter=100_000, timeout=0.5)


@pytest.mark.parametrize("columns", [["waiting"], ["eruptions", "waiting"]])
def test_bayesm_agrees_under_the_same_base_measure(columns):
    need("bayesm")
    y = FAITHFUL[columns].rename(columns={"waiting": 'stop("run")'})
    fit = bnp.PYdensity(y, {"niter": 3000, "nburn": 300, "hyper": False, "print_message": False}, seed=1)
    check = bnp.r.crosscheck(fit, "bayesm")
    assert "same base measure" in check.notes[0] and check.peer.columns == fit.columns
    # Thirty components give about 0.3 fewer clusters than the process does.
    gap, error = check.table.loc[["n_clusters", "n_clusters_mcse"], "between"]
    assert abs(gap - 0.3) < 0.1 + 4 * error
    assert check.table.loc["density_distance", "between"] < 0.02


@pytest.mark.parametrize("p", [1, 2, 4])
def test_mclust_finds_the_same_plain_clusters(p):
    need("mclust")
    y = np.random.default_rng(0).normal(size=(300, p)) + 10 * (np.arange(300) % 2)[:, None]
    check = bnp.r.crosscheck(bnp.fit_mixture(y, niter=400, nburn=200, seed=1, progress=False), "mclust")
    assert check.table.loc["partition_clusters"].tolist() == [2, 2, 0]
    assert check.table.loc["adjusted_rand", "between"] == 1
    np.testing.assert_allclose(
        np.sort(check.peer.mean[0].reshape(2, p), axis=0), [y[::2].mean(0), y[1::2].mean(0)]
    )
    assert "BIC chose" in repr(check) and "<table" in check._repr_html_()
    if p == 1:
        labels = [text.get_text() for text in check.plot().draw().findobj(lambda a: hasattr(a, "get_text"))]
        assert {"pybnpmix", "mclust"} <= set(labels)


@pytest.mark.parametrize("name", ["uni-LS-fixed-py", "mv-LS-fixed-dp", "mv-DLS-fixed-dp"])
def test_bnpmix_agrees_where_it_is_sound(name):
    need("BNPmix")
    check = bnp.r.crosscheck(fit_case(name, niter=5000), method="MAR")
    assert abs(clusters_z(check)) < 4
    if name.startswith("uni"):
        assert check.table.loc["density_distance", "between"] < 0.02 and len(check.notes) == 1


@pytest.mark.parametrize(
    ("name", "method"), [("uni-LS-fixed-py", "ICS"), ("uni-L-fixed-dp", "MAR"), ("ddp-2", "ICS")]
)
def test_bnpmix_differs_where_it_is_off_and_the_result_says_so(name, method):
    need("BNPmix")
    check = bnp.r.crosscheck(fit_case(name, method, 10_000))
    assert abs(clusters_z(check)) > 6 and "is off here" in check.notes[1]


def test_bnpmix_takes_its_defaults_and_its_refusals_are_reported():
    need("BNPmix")
    for kind in ("multivariate", "regression"):
        assert bnp.r.crosscheck(KINDS[kind](SHORT | {"model": "L"})).peer.clust.shape == (40, 60)
    with pytest.raises(ValueError, match="BNPmix refuses this problem.*any S20"):
        bnp.r.crosscheck(fit_case("mv-L-fixed-dp", niter=20))
