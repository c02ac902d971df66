"""The sampler of sharded rows against enumeration. Three shards answer in this process, as workers would."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pybnpmix as bnp
from pybnpmix.families.normal import FullFamily
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.kernel_check.enumeration import block_marginals, exact_posterior, quantities
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.posterior.run import Schedule
from pybnpmix.result import finish
from pybnpmix.running.chains import Execution
from pybnpmix.shards.chain import ShardedRows
from pybnpmix.shards.encoding import make_shard
from pybnpmix.shards.sweep import Broadcast, Parts, sorted_by, sweep_shards
from tests.exact import harness
from tests.exact.test_models import PLANE, SLACK, WEIGHTS, partition_prior

SWEEPS = 40_000


def sharded(run, shards, sweeps, change=lambda message: message):
    """The model of a run, sampled again over these shards."""
    firsts = np.cumsum([0, *(shard.n for shard in shards)])[:-1].tolist()
    rows = ShardedRows(lambda message: sweep_shards(change(message), firsts, *shards), 0)
    atom, n = run.draws.atoms[:1], len(run.data.y)
    run = replace(run, schedule=Schedule(sweeps, 500), draws=run.draws.emptied(), total_rows=n)
    run = replace(run, states=(rows.start(run, 0, atom, np.ones(1)),))
    return finish(run, Execution(progress=None, sharded=rows.blocks))


def faults(name, sweeps=SWEEPS, **options):
    case = harness.CASES[name]
    run = posterior_of(harness.fit_case(case, 2, nburn=0)).run
    parts, values = (
        Parts(name, run.model, run.family, run.family),
        run.model.kernel.rows(run.family, run.data),
    )
    none = np.zeros((0, run.family.p, 2))
    shards = [make_shard(parts, own, none, np.arange(len(own))) for own in np.split(values, [3, 4])]
    exact = quantities(*(np.array(case["exact"][part]) for part in ("p_k", "psm", "density")))
    fit = sharded(run, shards, sweeps, **options)
    return harness.disagreements(fit, exact, case["grid"], 0.004, case.get("grid_x"))


def test_three_shards_have_the_exact_posterior():
    assert not faults("mv-LS-fixed-dp", 30_000)


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["reg-LS-hyper-py", "mv-L-hyper-dp", "mv-DLS-fixed-py"])
def test_so_do_other_models(name):
    assert not faults(name)


@pytest.mark.exhaustive
def test_control_the_members_of_light_clusters_cannot_be_forgotten():
    assert faults("uni-LS-fixed-dp", 10_000, change=lambda message: replace(message, told=message.told[-1:]))


def test_a_shard_of_many_blocks_draws_and_sums_its_labels(rng):
    """Two heavy atoms overlap, a third is far from most rows, and a light one is open to a tenth of them."""
    n, means = 3000, np.array([[0.0, 0], [1.5, 0], [8, 8], [0, 1]])
    y = means[rng.choice(3, n)] + rng.normal(size=(n, 2))
    y[-1] = 30
    run = posterior_of(bnp.fit_mixture(y, init=np.arange(n) % 4, niter=1, seed=1, progress=False)).run
    family, values = run.family, run.family.standardise(y, None)
    atoms = family.atoms(np.vstack([means, y[-1]]), np.tile(np.eye(2), (5, 1, 1)))
    weights = np.array([0.4, 0.2, 0.3, 2.0, 0.1])
    shard = make_shard(Parts("blocks", run.model, family, family), values, np.zeros((0, 2, 2)), np.arange(n))
    shard = sorted_by(shard, atoms, weights)
    plain = Broadcast.of_mixture(atoms, weights, run.states[0]["kernel.shared"], 0)
    message = replace(plain, level=np.array([1, 1, 1, 0.1, 1]), high=1.0)
    answers = [sweep_shards(replace(message, seed=seed), [700], shard)[0] for seed in range(20)]

    terms = weights[:, None] * np.exp(family.log_densities(atoms, y, None))
    closed = terms * [[1], [1], [1], [0], [1]]
    chances = 0.1 * terms / terms.sum(axis=0) + 0.9 * closed / closed.sum(axis=0)
    gaps = np.mean([sums.labels == np.arange(5)[:, None] for sums in answers], axis=0) - chances
    for rows in (y[:, 0] < 0.5, y[:, 0] >= 0.5):
        errors = np.sqrt((chances * (1 - chances))[:, rows].sum(axis=1) / len(answers))
        assert (np.abs(gaps[:, rows].sum(axis=1)) <= 4.5 * errors + 1e-6).all()
    stats, members, labels, _ = answers[0]
    np.testing.assert_array_equal(stats[:, 0], np.bincount(labels))
    moments = stats.reshape(5, 3, -1)
    np.testing.assert_allclose(moments[:, 2, 1], np.bincount(labels, values.prod(axis=1)))
    assert members[4, :2].tolist() == [700 + shard.watched[-1], -1]


def plane_with_gaps(rng, draws=300_000):
    """Log likelihoods under the prior. Row 1 lacks its second value, and row 3 has its first above 0.8."""
    covariance = stats.invwishart(5, np.eye(2)).rvs(draws, random_state=rng)
    mean = (np.linalg.cholesky(covariance / 0.3) @ rng.normal(size=(draws, 2, 1)))[..., 0]
    (a, c), (_, b) = covariance.transpose(1, 2, 0)[..., None]
    second = stats.norm(mean[:, 1:], np.sqrt(b)).logpdf(PLANE[:, 1])
    first = stats.norm(mean[:, :1] + c / b * (PLANE[:, 1] - mean[:, 1:]), np.sqrt(a - c**2 / b))
    logs = second + first.logpdf(PLANE[:, 0])
    logs[:, 1] = stats.norm(mean[:, 0], np.sqrt(a[:, 0])).logpdf(PLANE[1, 0])
    logs[:, 3] = (second + first.logsf(0.8))[:, 3]
    return logs


@pytest.mark.exhaustive
def test_a_missing_and_a_censored_value_have_the_exact_posterior(rng):
    exact = exact_posterior(block_marginals(plane_with_gaps(rng), 5), partition_prior("process"))
    first = bnp.censored(np.where(np.arange(5) == 3, 0.8, PLANE[:5, 0]), np.arange(5) != 3)
    table = pd.DataFrame({"a": first, "b": np.where(np.arange(5) == 1, np.nan, PLANE[:5, 1])})
    kernel = bnp.kernels.MultivariateNormal(m0=[0, 0], k0=0.3, n0=5, Sigma0=np.eye(2))
    fit = bnp.fit_mixture(table, kernel=kernel, weights=WEIGHTS["process"][0], niter=2, na="impute", seed=1)
    run = posterior_of(fit).run
    parts = Parts("gaps", run.model, run.family, FullFamily(Scaling.identity(2)))
    cells = np.stack(run.model.kernel.bounds(run.family, run.data, run.model.prior), axis=2)
    shards = [
        make_shard(parts, cells[exact_rows, :, 0], cells[gap_rows], np.array(order))
        for exact_rows, gap_rows, order in (([0], [], [0]), ([2], [1, 3], [1, 0, 2]), ([4], [], [0]))
    ]
    assert not harness.disagreements(sharded(run, shards, SWEEPS), exact, PLANE[5:], SLACK)
