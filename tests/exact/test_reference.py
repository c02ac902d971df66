"""BNPmix's models against the thirty exact posteriors in tests/reference."""

import itertools

import pytest

from tests.exact.harness import CASES, METHODS, case_disagreements, rotation


def settings(name):
    return itertools.product(["ICS"] if name.startswith("ddp") else METHODS, (True, False))


@pytest.mark.parametrize("name, setting", list(rotation(CASES, settings)))
def test_sampler_agrees_with_the_exact_posterior(name, setting):
    method, moves = setting
    thin = 3 if METHODS[method]["method"] == "SLI" else 1  # slice samplers mix more slowly
    assert not case_disagreements(name, 200_000 * thin, **METHODS[method], split_merge=moves, thin=thin)


@pytest.mark.parametrize("name", ["uni-LS-fixed-py", "mv-LS-hyper-dp", "ddp-3"])
def test_exact_ics_needs_only_one_auxiliary_atom(name):
    assert not case_disagreements(name, 400_000, m_imp=1, split_merge=False, thin=2)


@pytest.mark.parametrize("moves", [True, False])
@pytest.mark.parametrize("name", ["uni-LS-fixed-dp", "uni-LS-fixed-py"])
def test_control_the_published_ics_is_rejected(name, moves):
    assert "mean_k" in case_disagreements(name, ics_type="SIR", m_imp=1, split_merge=moves)


def test_the_published_ics_approaches_the_posterior_as_m_grows():
    assert not case_disagreements("uni-LS-fixed-dp", ics_type="SIR", m_imp=500, split_merge=False)
