import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp
from sklearn.metrics import adjusted_rand_score

import pybnpmix as bnp
from pybnpmix import kernels, weights
from pybnpmix.variational import ascent
from pybnpmix.variational.weights import weight_factor

ONE = [kernels.Normal(), kernels.IndependentNormal(), kernels.LocationNormal()]
SEVERAL = [kernels.MultivariateNormal(), kernels.DiagonalNormal(), kernels.MultivariateLocationNormal()]
SEVERAL.append(kernels.KnownCovarianceNormal(Sigma=[[0.15, 0.8], [0.8, 35]]))
WEIGHTS = [
    weights.DirichletProcess(),
    weights.PitmanYor(0.5, 0.3),
    weights.Geometric(),
    weights.Dirichlet(6, 0.3),
]
WEIGHTS += [
    weights.Dirichlet(3, [0.1, 2, 1]),
    weights.Equal(2),
    weights.Frequency(4),
    weights.TruncatedStickBreaking(7),
]


def data_for(kernel, faithful):
    return faithful["eruptions"] if kernel in ONE else faithful


@pytest.mark.parametrize("kernel, prior", list(itertools.product(ONE + SEVERAL, WEIGHTS)), ids=repr)
def test_the_bound_never_falls(kernel, prior, faithful):
    fit = bnp.fit_variational(
        data_for(kernel, faithful), kernel=kernel, weights=prior, components=8, restarts=1, ndraws=30, seed=1
    )
    assert len(fit.elbo) > 1 and np.diff(fit.elbo).min() > -1e-8
    short = (faithful["eruptions"] < 3).to_numpy()
    labels = fit.partition().labels
    assert (
        np.mean(np.array([short[labels == k].mean() > 0.5 for k in range(labels.max() + 1)])[labels] == short)
        > 0.97
    )


@pytest.mark.parametrize("kernel", ONE + SEVERAL, ids=repr)
def test_with_one_component_the_approximation_is_near_the_samplers_posterior(kernel, faithful):
    y, model = data_for(kernel, faithful)[:60], {"kernel": kernel, "weights": weights.Equal(1), "seed": 1}
    options = {"output": {"out_param": True}}
    fit, chain = (
        bnp.fit_variational(y, **model, ndraws=20_000, **options),
        bnp.fit_mixture(y, **model, niter=20_000, **options),
    )
    for name in ("mean", "sigma2"):
        ours, theirs = np.array(getattr(fit, name)), np.array(getattr(chain, name))
        np.testing.assert_allclose(ours.mean(axis=0), theirs.mean(axis=0), rtol=0.01)
        np.testing.assert_allclose(ours.std(axis=0), theirs.std(axis=0), rtol=0.06, atol=1e-9)


@pytest.mark.parametrize("kernel", ONE + SEVERAL, ids=repr)
def test_the_bound_is_the_evidence_or_a_little_under(kernel, faithful, rng):
    """Given the covariance the rows are jointly normal; the covariance is integrated by simulation."""
    y = np.asarray(data_for(kernel, faithful))[:8].reshape(8, -1)
    fit = bnp.fit_variational(y, kernel=kernel, weights=weights.Equal(1))
    prior, p, count = fit.prior, y.shape[1], 100_000
    if "Sigma" in prior:
        sigma = prior["Sigma"][None]
    elif "a0" in prior:
        sigma = (prior["b0"] / rng.gamma(prior["a0"], size=(count, p)))[:, None] * np.eye(p)
    else:
        sigma = stats.invwishart(prior["n0"], prior["Sigma0"]).rvs(count, rng)
    spread = sigma / prior["k0"] if "k0" in prior else np.atleast_2d(prior.get("s20", prior.get("S20")))

    def log_normal(gaps, covariance):
        distance = np.einsum("ia,sab,ib->s", gaps, np.linalg.inv(covariance), gaps)
        return -0.5 * (distance + len(gaps) * np.linalg.slogdet(2 * np.pi * covariance)[1])

    rotated = np.linalg.svd(np.ones((1, 8)))[2] @ (y - prior["m0"])  # the mean, then seven contrasts
    logs = log_normal(rotated[:1], sigma + 8 * spread) + log_normal(rotated[1:], sigma)
    terms = np.exp(logs - logs.max())
    gap, error = logs.max() + np.log(terms.mean()) - fit.elbo[-1], terms.std() / terms.mean() / np.sqrt(count)
    # Treating mean and covariance as independent costs about p (p + 1) / 4n.
    lost = 0 if "k0" in prior or "Sigma" in prior else p * (p + 1) / 16
    assert error < 0.05 and -4.5 * error - 1e-8 < gap < lost + 4.5 * error + 1e-8


def test_the_bound_is_exact_for_a_conjugate_component(rng):
    y, kernel = rng.normal(3, 2, 9), kernels.Normal(m0=1, k0=0.5, a0=3, b0=4)
    evidence = stats.multivariate_t(np.ones(9), 4 / 3 * (np.eye(9) + 2), df=6).logpdf(y)
    assert bnp.fit_variational(y, kernel=kernel, weights=weights.Equal(1)).elbo[-1] == pytest.approx(evidence)


@pytest.mark.parametrize("prior", [w for w in WEIGHTS if not isinstance(w, weights.Frequency)], ids=repr)
def test_the_weights_factor_is_their_posterior(prior, rng):
    """Given whole counts it is exact, so its bound is the probability of those labels."""
    sizes = np.array([2.0, 0, 1, 1, 0, 0, 0])[: min(prior.most_clusters, 7)]
    factor, draws = weight_factor(prior, sizes), weight_factor(prior, 0 * sizes).draw(400_000, rng)
    logs = np.log(draws[:, sizes > 0] + 1e-300) @ sizes[sizes > 0]
    assert factor.log_weights @ sizes - factor.divergence == pytest.approx(
        logsumexp(logs) - np.log(len(logs)), abs=0.03
    )
    used = np.log(factor.draw(100_000, rng)[:, sizes > 0]).mean(axis=0)
    np.testing.assert_allclose(used, factor.log_weights[sizes > 0], atol=0.02)


def test_restarts_warm_starts_and_starting_a_chain(penguins):
    table = penguins.select_dtypes("float")
    fit = bnp.fit_variational(table, seed=1)
    assert fit.elbo[-1] >= bnp.fit_variational(table, restarts=1, seed=1).elbo[-1]
    assert adjusted_rand_score(penguins["species"], fit.partition().labels) > 0.9
    with pytest.warns(UserWarning) as caught:
        early = bnp.fit_variational(table, restarts=1, max_iter=3, seed=1)
    assert "still rising" in str(caught[0].message) and "had not converged" in " ".join(
        early.summary().split()
    )
    whole = bnp.fit_variational(table, restarts=1, seed=1)
    np.testing.assert_allclose(bnp.fit_variational(table, init=early).elbo[:3], whole.elbo[3:6])
    assert len(bnp.fit_variational(table[::2], init=fit).elbo) < len(whole.elbo)
    assert (
        adjusted_rand_score(
            bnp.fit_mixture(table, init=fit, niter=1, seed=1).clust[0], fit.partition().labels
        )
        > 0.85
    )


def test_features_need_not_be_kept(faithful, monkeypatch):
    expected = bnp.fit_variational(faithful, restarts=1, seed=1).elbo
    monkeypatch.setattr(ascent, "_KEPT", 0)
    monkeypatch.setattr(ascent, "_BLOCK", 0)
    np.testing.assert_allclose(bnp.fit_variational(faithful, restarts=1, seed=1).elbo, expected)


def test_it_says_that_it_is_an_approximation(faithful):
    fit = bnp.fit_variational(faithful, seed=1)
    assert "variational approximation" in repr(fit) and fit.sampler is None
    for call in (fit.diagnostics, lambda: fit.resume(5)):
        with pytest.raises(ValueError, match="no chain"):
            call()


@pytest.mark.parametrize(
    "model, message",
    [
        ({"kernel": kernels.Laplace()}, "MultivariateNormal"),
        ({"kernel": kernels.Normal(hyper=True)}, "hyper=False"),
        ({"weights": weights.BetaInBeta()}, "Geometric"),
    ],
)
def test_other_models_are_refused(model, message, galaxy):
    with pytest.raises(ValueError, match=message):
        bnp.fit_variational(galaxy, **model)
