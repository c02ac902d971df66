"""`bnp.fit`: its answers, when it stops, and that a seed reproduces it."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score as ari

import pybnpmix as bnp
from pybnpmix.fit_files.checkpoint import Checkpoint
from pybnpmix.posterior.run import Goal
from pybnpmix.running import effort
from tests.support import hard_cases
from tests.support.kinds import FAITHFUL, assert_same_draws

pytestmark = pytest.mark.filterwarnings("ignore:fit stopped at its limit")

QUICK = ("far_value", "eight_on_a_line", "tilted_cigars", "twenty_columns", "rounded")
SLOW = ("grid_of_49", "hundred_columns", "two_skewed", "one_normal", "rare_group", "one_lognormal")


@pytest.mark.parametrize("name", [*QUICK, *(pytest.param(n, marks=pytest.mark.exhaustive) for n in SLOW)])
def test_tables_with_a_plain_answer_get_it(name, rng):
    y, truth, densities = getattr(hard_cases, name)(rng)
    fit = bnp.fit(y, seed=1, progress=False)
    labels = fit.partition().labels[truth >= 0]
    assert len(set(labels)) == truth.max() + 1 and ari(truth[truth >= 0], labels) >= 0.95
    for point, density in densities.items():
        assert fit.pdf([np.full(y.shape[1:], float(point))])[0] == pytest.approx(density, rel=0.25)


def test_old_faithful_has_two_clusters_and_the_penguins_three(faithful, penguins):
    assert bnp.fit(faithful, seed=1).partition().n_clusters == 2
    fit = bnp.fit(penguins.select_dtypes("float"), seed=1)
    assert fit.partition().n_clusters == 3 and ari(penguins["species"], fit.partition().labels) > 0.93
    assert "No sign of trouble" in fit.summary()


@pytest.mark.parametrize("kernel", [bnp.kernels.AdaptiveNormal(), bnp.kernels.MultivariateNormal()], ids=repr)
def test_splits_find_thin_tilted_clusters_from_one(kernel):
    y, truth, _ = hard_cases.tilted_cigars(np.random.default_rng(2))
    for seed in range(10):
        fit = bnp.fit_mixture(y, kernel=kernel, init="single", niter=1500, nburn=1400, seed=seed)
        assert ari(truth, fit.partition().labels) > 0.95


def test_the_tails_of_the_density_are_those_of_the_prior_predictive_t(rng):
    """Far out, a mean of atoms from the base measure would fall as a normal does, by thousands."""
    y = rng.normal(size=(40, 12)) * rng.lognormal(0, 0.7, (40, 1))
    near, far = bnp.fit(y, seed=1, max_sweeps=400).logpdf(np.outer([20, 40], np.ones(12)))
    assert 12 * np.log(2) < near - far < 60


def test_a_larger_effective_size_takes_a_longer_run(faithful):
    short, long = (bnp.fit(faithful, ess=ess, seed=1) for ess in (100, 1500))
    assert long.niter > short.niter and long.nchains == 4 * short.nchains and long.nburn == long.niter // 2
    assert long.diagnostics().loc["log_likelihood", "ess_bulk"] >= 1400


def test_at_its_limit_it_says_what_has_not_settled(faithful):
    with pytest.warns(UserWarning, match="stopped at its limit. The density has not settled.*max_sweeps="):
        fit = bnp.fit(faithful, ess=5000, max_sweeps=60, seed=1)
    assert fit.niter == 60 and "at the limit on its sweeps" in fit.summary()


@pytest.fixture
def few_chains(monkeypatch):
    monkeypatch.setattr(effort, "_MOST_CHAINS", 4)


def test_memory_is_bounded_by_thinning(faithful, monkeypatch, few_chains):
    monkeypatch.setattr(effort, "_BYTES", 100_000)
    fit = bnp.fit(faithful, ess=10**6, max_sweeps=4000, seed=1)
    assert 50 < len(fit.clust) < 200 and fit.niter == 4000


def rounds(**options):
    """Of 500, 1,000, 2,000 and 4,000 sweeps, with a goal that is never reached."""
    with pytest.MonkeyPatch.context() as patch:
        plan = effort.Effort(Goal(10**6, 4000), 3, 4, 500, 4000)
        patch.setattr(effort.Effort, "of", lambda *_: plan)
        return bnp.fit(FAITHFUL, ess=10**6, max_sweeps=4000, seed=3, **options)


def test_draws_depend_on_the_seed_alone(tmp_path):
    fit = rounds(threads=1)
    assert (fit.niter, fit.nburn) == (4000, 2000)
    with ThreadPoolExecutor(2) as pool:
        assert_same_draws(rounds(executor=pool), fit)
    assert_same_draws(rounds(checkpoint=tmp_path), fit)
    assert_same_draws(bnp.load(tmp_path), fit)
    assert bnp.load(tmp_path).partition().dist == "merged"


@pytest.mark.parametrize("last_round", [2000, 4000])
def test_ctrl_c_between_rounds_loses_nothing(last_round, tmp_path, monkeypatch):
    def interrupt(posterior):
        if posterior.schedule.niter == last_round:
            raise KeyboardInterrupt
        return False

    with monkeypatch.context() as patch, pytest.raises(bnp.Interrupted) as stop:
        patch.setattr("pybnpmix.running.rounds.goal_reached", interrupt)
        rounds(checkpoint=tmp_path)
    assert stop.value.fit.niter == last_round and len(stop.value.fit.clust)
    assert_same_draws(rounds(checkpoint=tmp_path), rounds())
    assert_same_draws(stop.value.fit.resume(), rounds())


@pytest.mark.parametrize("step", ["next_round", "begin", "gather"])
def test_ctrl_c_while_a_checkpoint_is_written_gives_a_fit_that_goes_through_all_rounds(
    step, tmp_path, monkeypatch
):
    calls, original = itertools.count(), getattr(Checkpoint, step)

    def interrupt(*arguments):
        if next(calls) == 1:
            raise KeyboardInterrupt
        return original(*arguments)

    with monkeypatch.context() as patch, pytest.raises(bnp.Interrupted) as stop:
        patch.setattr(Checkpoint, step, interrupt)
        rounds(checkpoint=tmp_path / "draws")
    whole = rounds()
    assert stop.value.fit.niter < whole.niter
    stop.value.fit.save(tmp_path / "part.bnp")
    for part in ("part.bnp", "draws"):
        assert_same_draws(done := bnp.load(tmp_path / part).resume(), whole)
    assert stop.value.fit.resume(10).niter == stop.value.fit.niter + 10
    with pytest.raises(ValueError, match="has finished"):
        done.resume()


def test_one_bar_serves_all_rounds_and_a_quiet_fit_stays_quiet(capsys, monkeypatch):
    monkeypatch.setattr("pybnpmix.running.progress.DELAY", 0)
    monkeypatch.setattr("pybnpmix.partitions.search._DELAY", 0)
    monkeypatch.setattr("pybnpmix.partitions.search._LONG", 0)
    loud = rounds()
    (line,) = [line for line in capsys.readouterr().err.split("\n") if line and "compiling" not in line]
    assert "16000/16000" in line
    assert loud.partition("VI").n_clusters and "Partition" in capsys.readouterr().err
    quiet = rounds(progress=False).resume(20)
    quiet.partition("VI").labels, quiet.clusters(), bnp.partition(quiet, "Binder").labels
    assert not capsys.readouterr().err


def test_a_long_table_starts_with_its_clusters_whole(rng):
    """From √n pieces, chains of this length kept over thirty components."""
    truth = rng.integers(3, size=6000)
    y = rng.normal(size=(6000, 3)) + 6 * np.eye(3)[truth]
    for group in (None, rng.integers(3, size=6000)):
        fit = bnp.fit(y, group=group, ess=25, max_sweeps=40, seed=1, progress=False)
        assert fit.n_clusters.mean() < 6 and ari(truth, fit.partition().labels) > 0.99


def test_a_regression_starts_with_the_components_that_it_needs(rng):
    x, noise = rng.uniform(-1, 1, (1500, 3)), rng.normal(0, 0.2, 1500)
    line, wave = x @ [1, -1, 0], np.sin(5 * x[:, 0]) * np.cos(3 * x[:, 1])
    short = {"ess": 25, "max_sweeps": 40, "seed": 1, "progress": False}
    assert bnp.fit(line + noise, x, **short).n_clusters.mean() < 6
    assert np.std(bnp.fit(wave + noise, x, **short).conditional_mean(x) - wave) < 0.1


def test_a_checkpoint_of_other_data_is_refused(tmp_path):
    bnp.fit(FAITHFUL, max_sweeps=40, seed=1, checkpoint=tmp_path)
    with pytest.raises(ValueError, match="differs in data"):
        bnp.fit(FAITHFUL[:30], max_sweeps=40, seed=1, checkpoint=tmp_path)


def test_a_saved_or_resumed_result_stays_merged(tmp_path):
    fit = bnp.fit(FAITHFUL, max_sweeps=100, seed=1)
    fit.save(tmp_path / "fit.bnp")
    copy = bnp.load(tmp_path / "fit.bnp")
    np.testing.assert_array_equal(copy.partition().labels, fit.partition().labels)
    assert copy.partition().dist == copy.resume(50).partition().dist == "merged"


@pytest.mark.parametrize(
    "y, options, message",
    [
        (FAITHFUL, {"ess": 0}, "ess must be positive"),
        (FAITHFUL, {"max_sweeps": 1}, "max_sweeps must be a whole number of at least 2"),
        (FAITHFUL, {"resolution": {"wait": 1}}, "Did you mean 'waiting'"),
        ("waiting ~ eruptions", {"data": FAITHFUL, "group": FAITHFUL.waiting > 70}, "groups as a covariate"),
        ([1.0, np.nan, 3.0], {"na": "raise"}, 'na="omit"'),
    ],
)
def test_bad_arguments_name_the_cause(y, options, message):
    with pytest.raises(ValueError, match=message):
        bnp.fit(y, **options)
