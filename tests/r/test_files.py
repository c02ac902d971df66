"""write_rds and read_rds, with no R."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest

import pybnpmix as bnp
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.r.files import read_value
from pybnpmix.r.serial import serialize
from pybnpmix.r.values import RValue, named_list, numbers
from tests.support.real_r import REFERENCE, SHORT, SIX, assert_same_fit

FAITHFUL, PENGUINS = bnp.datasets.load_faithful()[:60], bnp.datasets.load_penguins()[::6]
KINDS = {
    "univariate": lambda mcmc, **more: bnp.PYdensity(FAITHFUL["waiting"], mcmc, **more),
    "multivariate": lambda mcmc, **more: bnp.PYdensity(FAITHFUL, mcmc, **more),
    "regression": lambda mcmc, **more: bnp.PYregression(
        "waiting ~ eruptions", None, mcmc, data=FAITHFUL, **more
    ),
    "grouped": lambda mcmc, **more: bnp.DDPdensity("bill_length_mm", "species", mcmc, data=PENGUINS, **more),
}


@pytest.fixture
def trip(tmp_path):
    def there_and_back(result):
        bnp.r.write_rds(result, tmp_path / "trip.rds")
        return bnp.r.read_rds(tmp_path / "trip.rds")

    return there_and_back


@pytest.mark.parametrize("out_param", [False, True])
@pytest.mark.parametrize("out_type", ["FULL", "MEAN", "CLUST"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_field_survives(kind, out_type, out_param, trip):
    output = {"out_type": out_type, "out_param": out_param}
    fit = KINDS[kind](SHORT | {"nchains": 2, "thin": 3}, output=output, seed=2**62)
    back = trip(fit)
    assert_same_fit(back, fit)
    pd.testing.assert_frame_equal(back.to_frame(), fit.to_frame())
    if out_param:
        assert back.waic() == pytest.approx(fit.waic())


@pytest.mark.parametrize(
    ("kind", "model"),
    [("univariate", "L"), ("multivariate", "L"), ("multivariate", "DLS"), ("regression", "L")],
)
def test_other_models_survive(kind, model, trip):
    fit = KINDS[kind](SHORT | {"model": model}, output={"out_param": True}, seed=1)
    assert_same_fit(trip(fit), fit)
    assert trip(fit).waic() == pytest.approx(fit.waic())


def test_many_columns_need_no_grid(trip):
    y = np.random.default_rng(0).normal(size=(30, 5))
    fit = bnp.fit_mixture(y, niter=30, output={"out_param": True}, seed=1, progress=False)
    assert_same_fit(trip(fit), fit)
    np.testing.assert_allclose(trip(fit).pdf(y), fit.pdf(y))


@pytest.mark.parametrize("kernel", ["Laplace", "FactorAnalyzer"])
def test_other_kernels_are_not_mistaken_for_normal(kernel, trip, tmp_path):
    y = FAITHFUL["waiting"] if kernel == "Laplace" else PENGUINS.select_dtypes("float")
    options = {"niter": 20, "output": {"out_param": True}, "seed": 1, "progress": False}
    fit = bnp.fit_mixture(y, kernel=getattr(bnp.kernels, kernel)(), **options)
    back = trip(fit)
    assert_same_fit(back, fit)
    others = read_value(tmp_path / "trip.rds").attributes["pybnpmix"]["parameters"].items()
    assert set(others) == set(fit.parameters) - {"mean", "probs"}
    for name in others:
        np.testing.assert_equal(posterior_of(back).run.given[f"_parameter.{name}"], fit.parameters[name])
    with pytest.raises(ValueError, match="parameters"):
        back.pdf(y)


def test_weights_that_depend_on_covariates_survive(trip):
    options = {"data": FAITHFUL, "niter": 20, "output": {"out_param": True}, "seed": 1, "progress": False}
    fit = bnp.fit_mixture("waiting ~ eruptions", weights=bnp.weights.LogitStickBreaking(), **options)
    assert_same_fit(trip(fit), fit)
    np.testing.assert_allclose(trip(fit).pdf(FAITHFUL), fit.pdf(FAITHFUL))


def test_a_variational_fit_exports_but_has_no_chains(trip, tmp_path):
    fit = bnp.fit_variational(FAITHFUL, seed=1)
    assert_same_fit(trip(fit), fit)
    with pytest.raises(ValueError, match="no chains"):
        bnp.r.write_rds(fit, tmp_path / "chains.rds", coda=True)


@pytest.mark.parametrize("formula", ["np.log(body_mass_g) ~ island + year", "bill_depth_mm ~ 0 + species"])
def test_formulas_and_row_labels_survive(formula, trip):
    data = PENGUINS.set_axis(pd.date_range("2020-01-01", periods=len(PENGUINS)))
    fit = bnp.PYregression(
        formula, None, SHORT, {"defaults": "scaled"}, {"out_param": True}, data=data, seed=1
    )
    assert_same_fit(trip(fit), fit)
    np.testing.assert_allclose(trip(fit).pdf(data), fit.pdf(data))


def test_a_formula_with_the_users_function_is_not_run(trip):
    def halve(x):
        return x / 2

    fit = bnp.PYregression(
        "waiting ~ halve(eruptions)", None, SHORT, None, {"out_param": True}, data=FAITHFUL
    )
    with pytest.warns(UserWarning, match="formula was not restored"):
        back = trip(fit)
    np.testing.assert_allclose(back.pdf([70], x=[2]), fit.pdf([70], x=[4]))


def test_group_labels_keep_their_types_and_order(trip):
    group = pd.Categorical([3, "3", 1] * 20, ["3", 3, 1])
    fit = bnp.DDPdensity(FAITHFUL["waiting"], group, SHORT, seed=1)
    assert trip(fit).groups == ["3", 3, 1]


def test_a_partition_survives(trip):
    part = bnp.PYdensity(FAITHFUL.rename(index="row {}".format), SHORT, seed=1).partition("Binder")
    back = trip(part)
    for name in ("partitions", "scores", "psm", "labels", "expected_loss", "dist"):
        np.testing.assert_equal(getattr(back, name), getattr(part, name))
    assert list(back._index) == list(part._index)


@pytest.mark.parametrize("name", SIX)
def test_bnpmix_fits_work_as_ours(name, tmp_path):
    fit = bnp.r.read_rds(REFERENCE / f"{name}.rds")
    assert [np.unique(draw).tolist() for draw in fit.clust] == [list(range(k)) for k in fit.n_clusters]
    assert "100 from 1 chain of 400 iterations (300 burn-in)" in fit.summary()
    assert fit.diagnostics().loc["n_clusters", "mean"] == pytest.approx(fit.n_clusters.mean())
    assert fit.partition().labels.shape == (fit.clust.shape[1],)
    fit.save(tmp_path / "fit.bnp")
    loaded = bnp.load(tmp_path / "fit.bnp")
    assert_same_fit(loaded, fit)
    bnp.r.write_rds(fit, tmp_path / "a.rds")
    bnp.r.write_rds(loaded, tmp_path / "b.rds")
    assert (tmp_path / "a.rds").read_bytes() == (tmp_path / "b.rds").read_bytes()


@pytest.mark.parametrize("name", ["univariate", "multivariate"])
def test_bnpmix_parameters_give_its_own_density(name):
    fit = bnp.r.read_rds(REFERENCE / f"{name}.rds")
    np.testing.assert_allclose(fit.pdf(fit.grideval), fit.density.mean(axis=0), rtol=1e-6)


def test_a_regression_from_bnpmix_lacks_only_its_unseen_atoms():
    fit = bnp.r.read_rds(REFERENCE / "regression.rds")
    dropped = np.mean([probs[len(beta) :].sum() for probs, beta in zip(fit.probs, fit.beta, strict=True)])
    theirs = fit.density[:, 1].mean(axis=1)
    assert dropped > 0
    np.testing.assert_allclose(
        fit.pdf(fit.grid_y, x=fit.grid_x[1, 1:]), theirs, atol=2 * dropped * theirs.max()
    )


def test_ddp_labels_are_separated_by_measure():
    raw, fit = read_value(REFERENCE / "ddp.rds"), bnp.r.read_rds(REFERENCE / "ddp.rds")
    for t, pair in enumerate(zip(raw["clust"].array(), raw["group_log"].array(), strict=True)):
        assert len(set(zip(*pair, strict=True))) == len(set(zip(*pair, fit.clust[t], strict=True)))
        assert len(set(zip(*pair, strict=True))) == fit.n_clusters[t]
    assert fit.data is None and fit.groups == [1, 2, 3]


@pytest.mark.parametrize(("name", "remedy"), [("ddp", "keeps none"), ("multivariate_mean", "out_param")])
def test_what_needs_absent_parameters_says_so(name, remedy):
    with pytest.raises(ValueError, match=remedy):
        bnp.r.read_rds(REFERENCE / f"{name}.rds").clusters()


def write(path, value):
    path.write_bytes(serialize(value))
    return path


def test_labels_with_gaps_take_their_parameters_along(tmp_path):
    fields = {"data": [0.0, 9.0, 9.5], "clust": [[1, 3, 3]], "niter": 1, "nburn": 0, "sigma2": [[4.0]]}
    fields |= {"mean": RValue([numbers([50, 0, 60, 9])]), "probs": RValue([numbers([0.1, 0.2, 0.1, 0.4])])}
    fit = bnp.r.read_rds(write(tmp_path / "fit.rds", named_list(fields).having({"class": "BNPdens"})))
    assert fit.mean[0][fit.clust[0]].tolist() == [0, 9, 9]
    assert fit.sigma2[0].tolist() == [4] * 4
    assert fit.cdf([4.5, 30]) == pytest.approx([0.25, 0.75], abs=0.005)


@pytest.mark.parametrize("compressed", [True, False])
@pytest.mark.parametrize("share", [0, 0.0001, 0.01, 0.5, 0.9999])
def test_a_truncated_file_says_so(compressed, share, tmp_path):
    content = (REFERENCE / "univariate.rds").read_bytes()
    content = content if compressed else gzip.decompress(content)
    (tmp_path / "cut.rds").write_bytes(content[: int(share * len(content))])
    with pytest.raises(ValueError, match="cut.rds is truncated"):
        bnp.r.read_rds(tmp_path / "cut.rds")


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("frame.rds", "class data.frame.*read_table"),
        ("list.rds", "class list"),
        ("workspace.RData", "saveRDS"),
    ],
)
def test_another_class_says_so(file, message):
    with pytest.raises(ValueError, match=message):
        bnp.r.read_rds(REFERENCE.parents[1] / "fixtures" / "tables" / file)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"clust": None}, "it has no clust"),
        ({"clust": np.full((100, 82), np.nan)}, "clust has missing"),
        ({"clust": np.full((100, 82), 99)}, "labels for which mean has no component"),
        ({"clust": np.zeros((50, 82))}, "mean has 100 draws, and clust has 50"),
        ({"data": np.zeros(81)}, "data has size 81, where 82"),
        ({"density": np.zeros((30, 100))}, "density has size 30 x 100, where 100 x 30"),
        ({"niter": "many"}, "niter must be numeric"),
    ],
)
def test_an_altered_object_names_its_fault(change, message, tmp_path):
    fields = read_value(REFERENCE / "univariate.rds").items() | change
    with pytest.raises(ValueError, match=f"not a sound one: .*{message}"):
        bnp.r.read_rds(write(tmp_path / "fit.rds", named_list(fields).having({"class": "BNPdens"})))


@pytest.mark.parametrize("bad", [json, pd.DataFrame({"text": ["a\0b"]})])
def test_a_refused_export_leaves_the_old_file(bad, tmp_path):
    (tmp_path / "old.rds").write_bytes(b"old")
    with pytest.raises((TypeError, ValueError), match="DataFrame can go to R|NUL"):
        bnp.r.write_rds(bad, tmp_path / "old.rds")
    assert (tmp_path / "old.rds").read_bytes() == b"old"
