import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import get_tags
from sklearn.utils.estimator_checks import parametrize_with_checks

import pybnpmix as bnp
from pybnpmix.estimator import BNPImputer, BNPMixture, BNPRegressor
from tests.posterior.test_checks_of_tables import untidy
from tests.support.kinds import assert_same_draws


@parametrize_with_checks(
    [BNPMixture(niter=100), BNPMixture(inference="variational", restarts=1, components=5)]
    + [BNPRegressor(max_sweeps=20), BNPImputer(max_sweeps=10)]
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("inference", ["mcmc", "variational"])
def test_penguins(inference, penguins):
    table, model = penguins.select_dtypes("float"), BNPMixture(inference=inference, random_state=0)
    labels = model.fit_predict(table)
    assert adjusted_rand_score(penguins["species"], labels) >= 0.93
    np.testing.assert_array_equal(labels, model.predict(table))
    np.testing.assert_allclose(model.score_samples(table), model.fit_.logpdf(table))
    values, drawn = model.sample(3000)
    assert values.shape == (3000, 4) and (model.fit_.predict(values) == drawn).mean() > 0.9


def test_left_to_itself_it_is_fit(faithful):
    model = BNPMixture(random_state=0).fit(faithful)
    assert_same_draws(model.fit_, bnp.fit(faithful, seed=model.fit_.seed))
    assert model.n_clusters_ == 2 and model.fit_.partition().dist == "merged"


def test_a_length_keeps_that_model_and_a_part_does_not(faithful):
    short = BNPMixture(niter=300, nchains=2, thin=3, random_state=0).fit(faithful)
    assert (short.n_iter_, short.fit_.nburn, short.fit_.nchains, short.fit_.thin) == (300, 60, 2, 3)
    assert repr(short.fit_.kernel) == "AdaptiveNormal()" and short.n_clusters_ == 2
    assert pickle.loads(pickle.dumps(short)).fit_.partition().dist == "merged"
    own = BNPMixture(sampler=bnp.samplers.ICS(), niter=30, random_state=0).fit(faithful).fit_
    assert repr(own.kernel) == "MultivariateNormal()" and own.partition().dist == "VI"


def test_covariances_under_a_t_are_not_its_scale_matrices(rng):
    X = rng.standard_t(4, (500, 1)) * [1, 2]
    kernel, weights = bnp.kernels.StudentT(), bnp.weights.Equal(1)
    model = BNPMixture(kernel=kernel, weights=weights, niter=30, random_state=0).fit(X)
    np.testing.assert_allclose(model.covariances_[0], np.cov(X.T, ddof=0))


def test_grid_search_in_a_pipeline(faithful):
    grid = {"bnpmixture__weights": [bnp.weights.Equal(1), bnp.weights.DirichletProcess()]}
    pipeline = make_pipeline(StandardScaler(), BNPMixture(niter=300, random_state=0))
    search = GridSearchCV(pipeline, grid, cv=KFold(3)).fit(faithful)
    assert search.best_index_ == 1 and search.predict(faithful).shape == (272,)


@pytest.mark.parametrize("inference", ["mcmc", "variational"])
def test_fitted_attributes_agree_with_gaussian_mixtures(inference, rng):
    """With 1,000 rows of two distant clusters, the prior moves an estimate by much less than these bounds."""
    first = rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 700)
    X = np.vstack([first, rng.normal([6, -3], [1, 0.7], (300, 2))])
    assert not any(
        hasattr(BNPMixture(), name) for name in ("means_", "weights_", "covariances_", "converged_")
    )
    ours = BNPMixture(inference=inference, niter=1000, random_state=0).fit(X)
    theirs = GaussianMixture(2, random_state=0).fit(X)
    order = np.argsort(-theirs.weights_)
    for name, bound in {"weights_": 0.01, "means_": 0.03, "covariances_": 0.08}.items():
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name)[order], atol=bound)
    assert ours.weights_.sum() == pytest.approx(1)


@pytest.mark.parametrize("kernel", [None, bnp.kernels.Poisson()])
def test_fitted_attributes_of_one_column(kernel, faithful):
    model = BNPMixture(kernel=kernel, niter=300, random_state=0).fit(faithful[["waiting"]])
    k, table = model.n_clusters_, model.fit_.clusters()
    assert model.means_.shape == (k, 1) and model.covariances_.shape == (k, 1, 1)
    if kernel is None:
        np.testing.assert_allclose(model.means_[:, 0], table.filter(regex="^mean").iloc[:, 0])
        np.testing.assert_allclose(model.covariances_.ravel(), table.filter(regex="^sigma2").iloc[:, 0])
    else:
        rows = faithful["waiting"].groupby(model.fit_.partition().labels)
        np.testing.assert_allclose(model.means_[:, 0], rows.mean())
        np.testing.assert_allclose(model.covariances_.ravel(), rows.var(ddof=0))


@pytest.mark.filterwarnings("ignore:The bound was still rising")
def test_converged(faithful):
    runs = [
        {"niter": 30},
        {"niter": 20_000},
        *({"inference": "variational", "max_iter": n} for n in (2, 1000)),
    ]
    verdicts = [BNPMixture(**run, random_state=0).fit(faithful[:60]).converged_ for run in runs]
    assert verdicts == [False, True, False, True]


def test_nested_parameters():
    assert BNPMixture().set_params(weights__strength=2).weights.strength == 2
    given = bnp.weights.PitmanYor()
    model = BNPMixture(weights=given).set_params(weights__strength=-0.2, weights__discount=0.5, niter=9)
    params = clone(model).get_params()
    assert (params["weights__strength"], params["weights__discount"], params["niter"]) == (-0.2, 0.5, 9)
    assert given.strength == 1 and "weights__strength" not in model.get_params(deep=False)
    assert model.set_params(sampler__m=3, sampler=bnp.samplers.ICS()).sampler.m == 3
    refused = {
        "weights__strenght": "weights__strength",
        "weights__discount": "less than 1",
        "kernel__a0": "kernel=",
    }
    for name, message in refused.items():
        with pytest.raises(ValueError, match=message):
            model.set_params(**{name: 2})


def test_grid_search_over_nested_parameters(faithful):
    pipeline = make_pipeline(
        StandardScaler(), BNPMixture(weights=bnp.weights.Equal(5), niter=300, random_state=0)
    )
    search = GridSearchCV(pipeline, {"bnpmixture__weights__k": [1, 2]}, cv=KFold(3)).fit(faithful)
    assert search.best_estimator_[-1].fit_.weights.k == 2 and search.best_estimator_[-1].n_clusters_ == 2


@pytest.mark.parametrize(
    "options, allowed",
    [
        ({}, True),
        ({"kernel": bnp.kernels.StudentT()}, True),
        ({"weights": bnp.weights.Equal(2)}, True),
        ({"kernel": bnp.kernels.Product({1: bnp.kernels.Normal(), 2: bnp.kernels.Poisson()})}, False),
        ({"inference": "variational"}, False),
    ],
)
def test_nan_is_taken_where_the_tag_says_so(options, allowed, faithful, rng):
    model = BNPMixture(niter=200, random_state=0, **options)
    X = faithful.mask(rng.random(faithful.shape) < 0.15)
    assert get_tags(model).input_tags.allow_nan == allowed
    if not allowed:
        with pytest.raises(ValueError, match="NaN"):
            model.fit(X)
        return
    assert adjusted_rand_score(faithful["eruptions"] > 3, model.fit_predict(X)) > 0.8
    np.testing.assert_array_equal(model.labels_, model.predict(X))
    np.testing.assert_allclose(model.score_samples(X), model.fit_.logpdf(X), atol=1e-9)
    np.testing.assert_allclose(model.means_[:2], [[4.3, 80], [2.04, 54.5]], rtol=0.04)
    assert np.isfinite(model.covariances_).all()


@pytest.mark.filterwarnings("ignore:.*left out")
def test_an_untidy_table(rng):
    X = untidy(rng).assign(site=7.0, id=np.arange(250))
    model = BNPMixture(niter=200, random_state=0).fit(X)
    assert list(model.feature_names_in_) == list(X) and model.fit_.types["grade"] == "ordinal"
    np.testing.assert_array_equal(model.predict(X), model.labels_)
    np.testing.assert_array_equal(model.predict(X[:1]), model.labels_[:1])
    means, table = pd.DataFrame(model.means_, columns=X.columns), model.fit_.clusters()
    assert list(means.columns[means.isna().all()]) == ["grade", "colour", "id"]
    assert (means["site"] == 7).all() and not model.covariances_[:, 8].any()
    np.testing.assert_allclose(means["days"], table["mean[days]"])
    assert model.covariances_.shape == (model.n_clusters_, 10, 10)
    values = model.sample(200)[0]
    assert list(values) == list(X) and set(values["colour"]) == {"red", "green", "blue"}
    assert (values["site"] == 7).all()
    with pytest.warns(bnp.warnings.NewValueWarning, match="'pink' in column 'colour'"):
        model.predict(X.assign(colour="pink"))
    with pytest.raises(ValueError, match="feature names"):
        model.predict(X.drop(columns="dose"))


def test_moments_of_linked_columns_are_those_of_the_samples(rng):
    z = rng.normal(np.repeat([[0], [6]], 300, axis=0), 1, (600, 3)) + 0.5 * rng.normal(size=(600, 1))
    X = np.column_stack([np.exp(z[:, 0] / 2), np.maximum(z[:, 1], 0), z[:, 2], rng.random(600) < 0.3])
    model = BNPMixture(niter=300, random_state=0).fit(X)
    assert list(model.fit_.types.values()) == ["positive", "positive", "continuous", "categorical"]
    values, labels = model.sample(200_000)
    for cluster in range(2):
        own = values[labels == cluster]
        sd = own.std(axis=0)
        np.testing.assert_allclose(model.means_[cluster] / sd, own.mean(axis=0) / sd, atol=0.02)
        np.testing.assert_allclose(
            model.covariances_[cluster] / np.outer(sd, sd), np.corrcoef(own.T), atol=0.06
        )


def test_a_value_outside_a_declared_support_still_has_a_cluster(rng):
    X = rng.poisson(np.repeat([[2], [40]], 100, axis=0), (200, 2))
    counts = bnp.kernels.AdaptiveNormal(types={"y1": "count", "y2": "count"})
    model = BNPMixture(kernel=counts, niter=200, random_state=0).fit(X)
    assert model.predict([[-3, 1.5], [40.5, 39.2]]).tolist() == model.labels_[[0, -1]].tolist()
    assert model.labels_[0] != model.labels_[-1] and np.isneginf(model.score_samples([[-3, 1]])).all()


@pytest.mark.filterwarnings(
    "ignore::pybnpmix.warnings.FitWarning", "ignore::pybnpmix.warnings.NewValueWarning"
)
def test_the_regressor_and_the_imputer_cross_validate_on_gaps_and_labels(penguins, rng):
    X, y = penguins[["species", "sex", "flipper_length_mm"]], penguins["body_mass_g"]
    X = X.mask(rng.random(X.shape) < 0.1).assign(tag=np.where(np.arange(len(X)) == 0, "rare", "usual"))
    regressor, imputer = (each(max_sweeps=40, ess=25, random_state=0) for each in (BNPRegressor, BNPImputer))
    with warnings.catch_warnings(action="ignore", category=bnp.warnings.LeftOutWarning):
        for model in (regressor, make_pipeline(imputer, regressor)):
            assert cross_val_score(model, X, y, cv=KFold(2, shuffle=True, random_state=0)).min() > 0.7


@pytest.mark.filterwarnings(
    "ignore::pybnpmix.warnings.FitWarning", "ignore::pybnpmix.warnings.LeftOutWarning"
)
def test_the_imputer_fills_every_gap_and_changes_nothing_else(faithful):
    X = faithful.assign(constant=3.0, empty=np.nan).set_axis(faithful.index + 5)
    X.iloc[0, 1:3] = np.nan
    imputer = BNPImputer(max_sweeps=40, random_state=0)
    filled = imputer.fit_transform(X)
    assert 70 < filled[0, 1] < 85 and filled[0, 2:].tolist() == [3, 0]
    np.testing.assert_array_equal(filled[1:, :3], X.iloc[1:, :3])
    assert imputer.set_output(transform="pandas").transform(X).index.equals(X.index)
