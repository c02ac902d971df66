"""Each step that changes the state leaves the joint distribution as it was. See tests/exact/invariance."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from pybnpmix import kernels, samplers, weights
from pybnpmix.chain.state import Clusters
from pybnpmix.chain.steps import over_clusters
from pybnpmix.kernels.adaptive import learnt_base
from pybnpmix.numerics.random import Rng
from pybnpmix.samplers import population, sorting
from pybnpmix.samplers.clusters import compact_steps, tally_steps
from pybnpmix.samplers.record import Recorder
from pybnpmix.weights.ddp.jumps import Jumps, jump_steps
from tests.exact.harness import rotation
from tests.exact.invariance import regression
from tests.exact.invariance.cases import MOVES, SAMPLERS, Case, suitable
from tests.exact.invariance.kernels import FLAT, JOINTS, KERNELS, OF_SUBJECTS, PARTLY_KNOWN
from tests.exact.invariance.natives import linked, natives_in
from tests.exact.invariance.replay import compiled
from tests.exact.invariance.weights import WEIGHTS

#: Rows in all the replicates of a case.
ROWS = 200_000
#: More than a tile, and no multiple of a vector.
MANY = 275
GROUPED = {"weights": "griffiths-milne", "n": 12}
HIERARCHICAL = ("direct-assignment", "direct-assignment-by-auxiliaries", "hierarchical-split-merge")
KERNEL_WEIGHTS = ("labels-by-kernels", "nudge", "rescale", "birth-and-death", "widths")


def finite_if_blocked(sampler, otherwise):
    return "mixture-of-finite" if sampler == "blocked" else otherwise


def readers_of(kernel):
    """Between them, these samplers call all of a kernel's routines."""
    return [name for name in suitable(kernel, "pitman-yor") if name in ("neal2", "neal8", "split-merge")]


CASES = [
    *(Case("update", kernel) for kernel in KERNELS),
    *(Case("update", weights=name) for name in WEIGHTS if name not in ("pitman-yor", "kernel")),
    *(Case(name, weights=finite_if_blocked(name, "pitman-yor"), n=n) for name in SAMPLERS for n in (8, MANY)),
    *(
        Case(f"{name}-sweeps", "normal-hyper", finite_if_blocked(name, "random-pitman-yor"))
        for name in SAMPLERS
    ),
    *(Case(move, **GROUPED) for move in ("jump", "table", "grouped-split-merge")),
    *(Case(move, "diagonal-hyper", "griffiths-milne", 2 * MANY) for move in ("ics", "jump", "table")),
    Case("ics-sweeps", "normal-hyper", **GROUPED),
    Case("ics-sweeps", "product-conjugate", **GROUPED),
    *(Case(move, weights="random-hierarchical", n=n) for move in HIERARCHICAL for n in (12, 2 * MANY)),
    Case("hierarchical-split-merge", "multivariate", "hierarchical", 60),
    Case("neal2-sweeps", "adaptive-rounded", "random-hierarchical", 12),
    Case("capped-slice", "multivariate", n=MANY),
    Case("capped-slice-skipping", "multivariate", n=20),
    Case("capped-slice-sweeps", "adaptive-rounded"),
    Case("neal2", "poisson"),
    Case("neal3-sweeps", "partly-seen"),
    *(Case("neal3", "adaptive-rounded", n=n) for n in (8, 40)),
    Case("neal3", "adaptive-rounded", "mixture-of-finite"),
    *(Case("neal3-sweeps", kernel) for kernel in ("probit", "product-alike", "directions-gaps")),
    Case("blocked-sweeps", "regression-hyper", "logit"),
    Case("neal2-sweeps", "product-rounded"),
    Case("neal8-sweeps", "student-rounded"),
    Case("split-merge", "multivariate", n=60),
    Case("split-merge-of-neighbours", "adaptive-rounded", n=20),
    Case("split-merge-with-atoms", "student-rounded"),
    Case("split-merge-with-atoms", "independent"),
    Case("split-merge-with-atoms", "regression-hyper", n=20),
    *(
        Case(move, kernel)
        for move in ("latent", "relocation")
        for kernel in ("diagonal-censored", "table", "probit", "directions-gaps")
    ),
    *(Case(move, "normal-by-two", "kernel") for move in KERNEL_WEIGHTS),
    Case("candidates", "lines-incomplete", "kernel"),
    *(Case(move, kernel) for move in ("visits", "neal2-sweeps") for kernel in OF_SUBJECTS),
]
SLOW = [
    *(Case("latent", kernel) for kernel in PARTLY_KNOWN),
    *(Case("relocation" + "-of-a-t" * kernel.startswith("student"), kernel) for kernel in PARTLY_KNOWN),
    *(
        Case("relocation", "table", name, 12)
        for name in ("griffiths-milne", "hierarchical", "logit", "kernel")
    ),
    *(Case(f"{name}-sweeps", "table") for name in ("neal2", "neal3", "split-merge")),
    Case("neal8-sweeps", "student-gaps"),
    *(Case(f"{name}-sweeps", "curves") for name in ("neal3", "neal8", "split-merge", "dependent-slice")),
    *(Case("blocked-sweeps", kernel, "kernel") for kernel in ("levels", "known-errors")),
    Case("neal2-sweeps", "probit"),
    Case("update", "several-lines-censored"),
    Case("candidates", "normal-incomplete", "kernel"),
    Case("blocked-sweeps", "lines-incomplete", "kernel"),
    Case("blocked-sweeps", "several-lines-censored", "kernel"),
    Case("blocked", "lines-incomplete", "kernel", MANY),
]
PAIRS = [
    *((Case(*pair.values[::-1]), pair.marks) for pair in rotation(KERNELS, readers_of)),
    *(
        (Case(pair.values[1], weights=pair.values[0]), pair.marks)
        for pair in rotation(WEIGHTS, lambda name: suitable("normal", name))
    ),
]
MARKS = dict.fromkeys(SLOW, pytest.mark.exhaustive) | dict(PAIRS) | dict.fromkeys(CASES, ())


@pytest.mark.parametrize("case", [pytest.param(case, marks=marks) for case, marks in MARKS.items()], ids=str)
def test_a_step_keeps_the_joint_distribution(case):
    found = case.compare(max(ROWS // case.n, 2000))
    assert found.faults() == {}
    idle = [name for name in MOVES[case.move].draws if found.changed.get(name, 1) < 0.01]
    assert idle == [], "a step that does nothing keeps any distribution"


@pytest.mark.exhaustive
@pytest.mark.parametrize("kernel", KERNELS)
def test_whole_sweeps_keep_it_for_every_kernel(kernel):
    assert Case("ics-sweeps", kernel, "griffiths-milne").compare(30_000).faults() == {}


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", WEIGHTS)
def test_whole_sweeps_keep_it_for_all_weights(name):
    assert Case(f"{suitable('normal', name)[-1]}-sweeps", weights=name).compare(30_000).faults() == {}


# Controls: steps that are known to be wrong must fail.


@compiled
def bound_in_units_of_the_common_mass(jumps: Jumps, chain: Clusters, part: int) -> None:
    jumps.least_jump = 0.07 * np.exp(jumps.mix.log_common_mass[0])


def irreversible_jump(chain, kernel, weights):
    """The move of release 0.1.0, some of whose proposals have no reverse."""
    (jump,) = jump_steps(chain)
    return [over_clusters(bound_in_units_of_the_common_mass, jump.state), jump]


@pytest.mark.parametrize("truth", [FLAT, KERNELS["normal"]], ids=["flat", "normal"])
def test_the_jump_move_fails_if_its_bound_moves_with_the_common_mass(truth):
    case = Case("jump", **GROUPED)
    wrong = case.compare(20_000, truth=truth, move=replace(MOVES["jump"], steps=irreversible_jump))
    assert wrong.z[0, wrong.names.index("mix.shared[0]")] > wrong.bound, "it raises log G_0"
    assert case.compare(20_000, truth=truth).faults() == {}


def test_the_published_ics_fails_with_one_auxiliary_atom():
    assert Case("published-ics").compare(ROWS // 8).faults()


@pytest.mark.parametrize(
    "kernel, changes",
    [("normal-hyper", {"zeta1": 6.6}), ("multivariate-hyper", {"n0": 5.3}), ("laplace-mala", {"a0": 3.3})],
)
def test_an_update_fails_under_a_slightly_different_kernel(kernel, changes):
    joint = replace(KERNELS[kernel], kernel=replace(KERNELS[kernel].kernel, **changes))
    assert Case("update", kernel).compare(ROWS // 8, joint=joint).faults()


@pytest.mark.parametrize(
    "case, other",
    [
        (Case("update", weights="logit"), weights.LogitStickBreaking(4, variance=1.8)),
        (Case("neal8", weights="mixture-of-finite"), weights.MixtureOfFinite(3.0, 0.8)),
        (Case("table", **GROUPED), weights.GriffithsMilne(3, 0.24)),
        (Case("hierarchical-split-merge", weights="hierarchical"), weights.HierarchicalDirichlet(1.8, 2.5)),
    ],
    ids=str,
)
def test_a_step_fails_under_slightly_different_weights(case, other):
    assert case.compare(ROWS // 8, weights=other).faults()


@pytest.mark.parametrize(
    "case, module, constant, factor",
    [
        (Case("birth-and-death", "normal-by-two", "kernel"), "kernel_state", "DECAY", 0.9),
        (Case("nudge", "normal-by-two", "kernel"), "kernel_state", "REACH", 0.9),
        (Case("update", "lines"), "learnt_lines", "LEAST_DF", 1.5),
    ],
    ids=str,
)
def test_a_step_fails_if_the_states_are_from_a_nearby_prior(case, module, constant, factor, monkeypatch):
    constants = vars(getattr(regression, module))
    monkeypatch.setattr(
        regression, module, SimpleNamespace(**constants | {constant: factor * constants[constant]})
    )
    assert case.compare(ROWS // 8).faults()


def test_the_visits_fail_under_a_coarser_rounding():
    joint = replace(JOINTS["curves"], kernel=replace(JOINTS["curves"].kernel, resolution=0.6))
    assert Case("visits", "curves").compare(ROWS // 8, truth=JOINTS["curves"], joint=joint).faults()


# Nothing is left out.


def test_every_kernel_weights_and_sampler_has_a_case():
    tested = {type(part).__name__ for part, _ in SAMPLERS.values()}
    assert set(samplers.__all__) <= tested
    assert set(kernels.__all__) <= {type(joint.kernel).__name__ for joint in JOINTS.values()}
    # Weights that only fix some of their parent's parameters have the parent's steps.
    assert {getattr(weights, name).state for name in weights.__all__} <= {
        type(part).state for part, _ in WEIGHTS.values()
    }


def changes_the_state(function):
    """A step, or a routine that draws random numbers."""
    kinds = [getattr(kind, "cls", object) for kind in function.signature.args]
    return Rng in kinds or any(issubclass(kind, Clusters) for kind in kinds)


def test_every_step_and_every_routine_that_draws_has_a_case():
    reached = set()
    for case in [Case("published-ics"), *(case for case, marks in MARKS.items() if not marks)]:
        assembly, steps = case.assemble()
        reached |= linked(assembly.chain, *steps)
    chain = assembly.chain
    # These only keep the books, and test_steps.py holds them to it.
    bookkeeping = tally_steps(chain) + compact_steps(chain) + Recorder(chain, 0, 1, chain.rng).steps(chain)
    reached.update(step.run for step in bookkeeping)
    reached.add(sorting._sum_by_cluster)  # held to the plain tally in test_bounded.py
    reached.add(learnt_base.draw_unseen)  # only for stored draws, whose density test_learnt.py checks
    reached.add(population.reweight)  # likewise, in test_designs.py
    missed = {name: f for name, f in natives_in(kernels, samplers, weights).items() if f not in reached}
    assert [name for name, function in missed.items() if changes_the_state(function)] == []
