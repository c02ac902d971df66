"""`AdaptiveNormal` and `StudentT` against enumeration, with hyperparameters and latent values random."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import pybnpmix as bnp
from pybnpmix import samplers
from pybnpmix.kernel_check.enumeration import quantities
from pybnpmix.samplers.split_merge.proposals import split_merge_steps
from tests.exact import harness
from tests.exact.learnt_posterior import CASES, posterior
from tests.exact.test_models import (
    SLACK,
    WEIGHTS,
    faults_against,
    kernel_options,
    partition_prior,
    weights_for,
)


@dataclass(frozen=True, eq=False, repr=False)
class Reaching(samplers.SplitMerge):
    """Alone, the moves that these kernels add to any sampler: near anchors, and attempts skipped by size."""

    def allocation(self, chain, weights):
        return split_merge_steps(chain, self.moves, 3)


def faults(name, sampler, **changed):
    case, prior = CASES[name], weights_for(sampler)
    exact = posterior(replace(case, **changed) if changed else case, partition_prior(prior), SLACK / 2)
    return faults_against(exact, case.kernel, case.y, WEIGHTS[prior][0], sampler)


@pytest.mark.parametrize(
    "name, sampler", list(harness.rotation(CASES, lambda c: kernel_options(CASES[c].kernel), in_ci=3))
)
def test_kernel_has_the_exact_posterior(name, sampler):
    assert not faults(name, sampler)


@pytest.mark.parametrize("name", ["adaptive-plane-rounded", "t-plane"])
def test_reaching_splits_with_launches_have_the_exact_posterior(name):
    assert not faults(name, Reaching(moves=3))


def test_so_do_whitened_launches_which_need_seven_rows():
    case = harness.CASES["mv-LS-fixed-dp"]
    prior = dict(case["prior"])
    process = bnp.weights.PitmanYor(prior.pop("strength"), prior.pop("discount"))
    model = {
        "kernel": bnp.kernels.MultivariateNormal(**prior),
        "weights": process,
        "sampler": Reaching(moves=5),
    }
    fit = bnp.fit_mixture(case["y"], **model, niter=100_000, nburn=1000, seed=3, progress=False)
    exact = quantities(*(np.array(case["exact"][part]) for part in ("p_k", "psm", "density")))
    assert not harness.disagreements(fit, exact, case["grid"], 0.004)


@pytest.mark.parametrize("rare", [pytest.param(0.02, marks=pytest.mark.exhaustive), 1e3])
def test_skipping_clusters_by_bounds_leaves_the_exact_posterior(rare, monkeypatch):
    monkeypatch.setattr("pybnpmix.samplers.bounded.RARE", rare)
    assert not faults("adaptive-plane-rounded", samplers.Slice("CAPPED", split_merge=False))


@pytest.mark.parametrize("name", [name for name in CASES if name.startswith("adaptive")])
def test_rank_one_updates_have_the_exact_posterior(name):
    assert not faults(name, samplers.Neal3(split_merge=False))


def test_control_values_taken_for_exact_are_told_from_intervals():
    assert faults("adaptive-rounded", samplers.Neal2(), intervals=False)


def test_control_other_degrees_of_freedom_are_told_apart():
    assert faults("t", samplers.Neal8(), df=30)
