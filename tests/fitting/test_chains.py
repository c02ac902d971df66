"""Seeds, chains, starts and threads: the draws depend on the model and the seed alone."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

import pybnpmix as bnp
from pybnpmix import kernels, samplers, weights
from pybnpmix.running import engine
from pybnpmix.running.team import Team
from tests.exact.harness import METHODS
from tests.support.kinds import KINDS, assert_same_draws


def mean_and_error(trace):
    means = [batch.mean() for batch in np.array_split(trace, 30)]
    return np.mean(means), np.std(means, ddof=1) / np.sqrt(30)


@pytest.mark.parametrize("kind", KINDS)
def test_resuming_is_as_if_never_stopped(kind):
    whole, start = KINDS[kind](90, nchains=2, thin=3), KINDS[kind](31, nchains=2, thin=3)
    assert_same_draws(start.resume(20).resume(39), whole)
    assert len(start.clust) == 2 * 9 and whole.niter == 90


@pytest.mark.parametrize("kind", KINDS)
def test_draws_depend_on_neither_pauses_nor_room(kind, monkeypatch):
    expected, assemble = KINDS[kind](60), engine.Engine._assemble
    monkeypatch.setattr(engine, "_BLOCK_SECONDS", 0)

    def cramped(self, capacity):
        first = not hasattr(self, "assembly")
        assemble(self, int(self.state["start"].max()) + 2 if first else capacity)

    monkeypatch.setattr(engine.Engine, "_assemble", cramped)
    assert_same_draws(KINDS[kind](60), expected)


def test_seeds_chains_and_thinning(galaxy):
    def fit(seed=3, threads=None, executor=None, **mcmc):
        return bnp.PYdensity(galaxy, {"niter": 200, **mcmc}, seed=seed, threads=threads, executor=executor)

    one, three = fit(), fit(nchains=3)
    assert_same_draws(three, fit(nchains=3, threads=1))
    with ThreadPoolExecutor(2) as pool:
        assert_same_draws(three, fit(nchains=3, executor=pool))
    assert three.chain.tolist() == [0] * 200 + [1] * 200 + [2] * 200
    np.testing.assert_array_equal(three.clust[:200], one.clust)
    assert (three.clust[200:400] != one.clust).any() and (fit(seed=4).clust != one.clust).any()
    np.testing.assert_array_equal(fit(nburn=50, thin=7).clust, one.clust[50::7])
    unseeded = fit(seed=None)
    assert_same_draws(unseeded, fit(seed=unseeded.seed))
    assert unseeded.seed != fit(seed=None).seed


@pytest.mark.parametrize(
    "model", [{"sampler": samplers.Slice()}, {"weights": weights.TruncatedStickBreaking(8)}]
)
def test_threads_within_a_chain_change_nothing(model, rng, monkeypatch):
    y, used, run = (
        rng.normal(size=(100_000, 2)) + 4 * rng.integers(3, size=(100_000, 1)),
        [],
        Team.run,
    )
    monkeypatch.setattr(Team, "run", lambda self, *args: (used.append(self.threads), run(self, *args)))
    fits = [bnp.fit_mixture(y, **model, niter=12, seed=1, threads=threads) for threads in (1, 2, 3)]
    assert set(used) == {2, 3}
    assert_same_draws(fits[0], fits[1])
    assert_same_draws(fits[0], fits[2])
    np.testing.assert_allclose(np.sort(np.bincount(fits[0].clust[-1]))[-3:], 33_333, rtol=0.03)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name, low, high", [("galaxy", 6.54, 6.62), ("faithful", 6.37, 6.46)])
def test_mean_number_of_clusters_matches_the_sound_peers(name, low, high, method):
    y = bnp.datasets.load(name).to_numpy()
    spread = {"a0": 2, "b0": y.var(ddof=1) / 4} if name == "galaxy" else {"n0": 4, "Sigma0": np.cov(y.T) / 4}
    mcmc = {"niter": 60_000, "nburn": 1000, "hyper": False, "print_message": False, **METHODS[method]}
    mean, error = mean_and_error(bnp.PYdensity(y, mcmc, {"k0": 0.1, **spread}, seed=1).n_clusters)
    assert error < 0.15 and low - 4 * error < mean < high + 4 * error


@pytest.mark.parametrize(
    "sampler",
    [samplers.Neal2(), samplers.Neal8(2), samplers.ICS(2), samplers.Slice(), samplers.Slice("INDEP")],
    ids=repr,
)
def test_a_flat_likelihood_returns_the_prior_across_many_tiles(sampler, rng):
    """Each chain starts from a draw of the prior, so the chains' means are independent and unbiased."""
    flat, prior = kernels.KnownCovarianceNormal(Sigma=1e12, S20=1), bnp.prior_clusters(700, 2, 0.2)
    model, means = {"kernel": flat, "weights": weights.PitmanYor(2, 0.2), "sampler": sampler}, []
    for seed in range(40):
        sticks = rng.beta(0.8, 2 + 0.2 * np.arange(1, 3000))
        start = np.searchsorted(1 - np.cumprod(1 - sticks), rng.random(700))
        fit = bnp.fit_mixture(rng.normal(size=700), **model, init=start, niter=1000, thin=4, seed=seed)
        means.append(fit.n_clusters.mean())
    error = np.std(means, ddof=1) / np.sqrt(40)
    assert error < 1 and abs(np.mean(means) - prior @ prior.index) < 4.5 * error


@pytest.mark.parametrize("init", [None, "single"])
@pytest.mark.parametrize("seed", range(3))
def test_two_clusters_in_ten_dimensions_are_found(init, seed):
    rng = np.random.default_rng(seed)
    truth = rng.integers(2, size=10_000)
    fit = bnp.PYdensity(
        rng.normal(size=(10_000, 10)) + 4 * truth[:, None] - 2, {"niter": 300, "init": init}, seed=seed
    )
    assert adjusted_rand_score(truth, fit.clust[-1]) > 0.99


@pytest.mark.parametrize("seed", range(5))
def test_penguin_species_are_found_with_defaults(seed, penguins):
    labels = bnp.fit_mixture(penguins.select_dtypes("float"), seed=seed).partition().labels
    assert adjusted_rand_score(penguins["species"], labels) >= 0.93


@pytest.mark.parametrize("method", METHODS)
def test_there_is_no_cap_on_the_number_of_clusters(method):
    y, prior = (
        np.arange(400.0).repeat(2) + np.tile([0, 0.001], 400),
        {"strength": 300, "a0": 50, "b0": 1e-3, "k0": 1e-9},
    )
    fit = bnp.PYdensity(
        y, {"niter": 30, "hyper": False, "init": np.arange(800) // 2, **METHODS[method]}, prior, seed=1
    )
    assert fit.n_clusters[-1] >= 395 and fit.clust.max() + 1 == fit.n_clusters.max()


def test_starts(galaxy):
    def first(init):
        return bnp.fit_mixture(galaxy, init=init, niter=1, sampler=samplers.SplitMerge(1), seed=1).n_clusters[
            0
        ]

    earlier = bnp.fit_mixture(galaxy, weights=weights.DirichletProcess(30), niter=50, seed=1)
    assert first("single") <= 2 and abs(first(12) - 12) <= 1
    assert abs(first(list("abcdefghij" * 9)[:82]) - 10) <= 1
    assert abs(first(earlier) - earlier.n_clusters[-1]) <= 1


@pytest.mark.parametrize("method", ["MAR", "ICS"])
def test_an_outlier_beyond_every_atom_gets_its_own_cluster(method, rng):
    """Its likelihoods differ by far more than a double's range, both when it is alone and when it is not."""
    y = np.append(rng.normal(size=300), [1e4, 1e4 + 0.5])
    kernel = kernels.KnownCovarianceNormal(Sigma=1, m0=0, S20=1e8)
    sampler = samplers.Neal2(split_merge=False) if method == "MAR" else samplers.ICS(50, split_merge=False)
    labels = bnp.fit_mixture(
        y, kernel=kernel, sampler=sampler, init="single", niter=300, nburn=200, seed=1
    ).clust
    assert (labels[:, -1] == labels[:, -2]).mean() > 0.95 and not (labels[:, :-2] == labels[:, -1:]).any()


def test_a_large_discount_stops_the_slice_sampler_and_not_ics(galaxy):
    with pytest.raises(RuntimeError, match="1,000,000 sticks.*ICS"):
        bnp.PYdensity(galaxy, {"method": "SLI"}, {"discount": 0.9}, seed=1)
    assert bnp.PYdensity(galaxy, {"niter": 300}, {"discount": 0.9}, seed=1).n_clusters.mean() > 10


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, pybnpmix; print({'numba', 'pandas', 'scipy', 'plotnine'} & set(sys.modules))"
    assert python(code).stdout.strip() == "set()"


def test_a_later_process_compiles_nothing_and_a_fit_only_what_it_needs():
    code = """
import gc, pybnpmix as bnp
from numba.core import event
from pybnpmix.numerics.native import Native
with event.install_recorder("numba:run_pass") as passes:
    bnp.PYdensity(bnp.datasets.load_galaxy(), {"niter": 9}).density
    print(sorted({n.function.__module__ for n in gc.get_objects() if isinstance(n, Native) and n._compiled}))
    bnp.fit_mixture([1.0, 2, 4], kernel=bnp.kernels.Gamma(), niter=9)
print(len(passes.buffer))
"""
    python(code)
    later = python(code)
    modules, passes = later.stdout.splitlines()
    assert passes == "0" and "compiling" not in later.stderr
    needed = "families.normal kernels.diagonal numerics.random posterior.mixtures weights.exchangeable"
    needed += " chain.mixing chain.steps samplers.clusters samplers.ics samplers.record"
    needed += " samplers.split_merge.proposals"
    assert modules == str(sorted(f"pybnpmix.{name}" for name in needed.split()))


def test_a_long_run_shows_a_bar_unless_told_not_to(galaxy, capsys, monkeypatch):
    monkeypatch.setattr("pybnpmix.running.progress.DELAY", 0)
    bnp.PYdensity(galaxy, {"niter": 100})
    shown = capsys.readouterr()
    assert "100/100" in shown.err and not shown.out
    bnp.PYdensity(galaxy, {"niter": 100, "print_message": False})
    assert not capsys.readouterr().err
