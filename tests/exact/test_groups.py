"""The hierarchical Dirichlet process under each of its samplers, beside priors that are a little wrong.

test_models.py and test_invariance.py hold its single steps, and its other kernels.
"""

from dataclasses import replace

import pytest

from pybnpmix import samplers
from pybnpmix.kernel_check.enumeration import exact_posterior
from pybnpmix.samplers.methods import suitable_samplers
from tests.exact import test_models as exact
from tests.exact.invariance.cases import Case
from tests.exact.invariance.weights import WEIGHTS

FIXED, RANDOM = WEIGHTS["hierarchical"][0], WEIGHTS["random-hierarchical"][0]
SAMPLERS = [samplers.Neal2(), samplers.Neal8(), samplers.SplitMerge()]
REPLICATES = 16_000


def test_no_sampler_is_left_out():
    assert list(map(type, suitable_samplers(exact.NORMAL, FIXED))) == list(map(type, SAMPLERS))


@pytest.mark.parametrize(
    "sampler",
    [SAMPLERS[0], *(pytest.param(each, marks=pytest.mark.exhaustive) for each in SAMPLERS[1:])],
    ids=repr,
)
def test_enumeration_agrees_with_the_prior_and_with_no_other(sampler):
    reference = exact_posterior(exact.marginals("normal"), exact.partition_prior("hierarchical"))
    right = exact.WEIGHTS["hierarchical"][0]
    priors = right, replace(right, strength=2.4), replace(right, group_strength=0.85)
    faults = [exact.faults_against(reference, exact.NORMAL, exact.REAL, prior, sampler) for prior in priors]
    assert list(map(bool, faults)) == [False, True, True], faults


@pytest.mark.parametrize("sampler", ["neal2", "neal8", "split-merge"])
def test_whole_sweeps_keep_the_joint_distribution(sampler):
    assert Case(f"{sampler}-sweeps", weights="random-hierarchical", n=12).compare(REPLICATES).faults() == {}


@pytest.mark.parametrize(
    "move, name, other",
    [
        ("direct-assignment", "hierarchical", replace(FIXED, group_strength=3.2)),
        ("direct-assignment-by-auxiliaries", "hierarchical", replace(FIXED, strength=1.9)),
        ("update", "random-hierarchical", replace(RANDOM, strength_prior=(3.3, 2))),
        ("update", "random-hierarchical", replace(RANDOM, group_strength_prior=(2, 0.45))),
    ],
    ids=["group strength", "strength", "strength's prior", "group strength's prior"],
)
def test_a_step_fails_under_slightly_different_weights(move, name, other):
    assert Case(move, weights=name, n=12).compare(REPLICATES, weights=other).faults()
