"""What steps promise besides their distribution: to keep the books, to run in parts, and to count moves."""

import ast
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest

import pybnpmix as bnp
from pybnpmix import samplers
from pybnpmix.chain.mixing import BUFFER_FULL, RUNNING
from pybnpmix.chain.state import Chain
from pybnpmix.chain.steps import over_clusters, run_steps
from pybnpmix.numerics.native import Native
from pybnpmix.numerics.structs import Struct
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.running.assembly import Assembly
from pybnpmix.samplers.clusters import compact_steps, tally_steps
from tests.exact.invariance.kernels import KERNELS
from tests.numerics.checked_mode.fits import FINITE, GROUPED, LOGIT, NORMAL, PROCESS, WIDE, fit


def assembled(*model, n):
    """A chain after a few sweeps."""
    run = posterior_of(fit(*model, n=n, niter=3)).run
    assembly = Assembly(run, 0, 300)
    assembly.snapshots.restore(run.states[0])
    return assembly


def differences(first, second):
    return {name for name in first | second if not np.array_equal(first.get(name), second.get(name))}


def changed_by(steps, assembly):
    before = assembly.snapshots.take()
    run_steps(assembly.chain, steps, 1)
    return differences(before, assembly.snapshots.take()) - {"chain.sweep"}


@pytest.fixture
def parts(monkeypatch):
    """1,000 rows are then four parts."""
    monkeypatch.setattr("pybnpmix.kernels.rows._ROWS_IN_A_PART", 300)


@pytest.mark.parametrize("n", [40, 1000])
def test_a_tally_sums_the_rows_and_changes_nothing_else(parts, n, rng):
    assembly = assembled(n=n)
    chain = assembly.chain
    chain.z[:] = rng.permutation(chain.z.copy() % 2)
    assert changed_by(tally_steps(chain), assembly) <= {"chain.stats", "mix.size"}
    y, slots = chain.rows.by_row[:n, 1], chain.mix.slots
    expected = np.column_stack([np.bincount(chain.z, y**power, slots) for power in range(3)])
    np.testing.assert_allclose(chain.stats[:slots], expected, atol=1e-10)
    np.testing.assert_array_equal(chain.mix.size[:slots], expected[:, 0])


@pytest.mark.parametrize("occupied", [[0, 1, 2], [0], [8], [1, 4, 5, 8], [2, 3, 6], list(range(9))])
def test_compaction_moves_clusters_and_changes_none(parts, occupied, rng):
    assembly = assembled(n=1000)
    chain, mix = assembly.chain, assembly.chain.mix
    mix.slots, chain.z[:] = 9, rng.choice(occupied, 1000)
    chain.atoms[:9], mix.measure[:9], mix.position[:9] = rng.random((9, 3)), rng.permutation(9), range(9)
    run_steps(chain, tally_steps(chain), 1)
    fields = chain.atoms, chain.stats, mix.size, mix.measure, mix.position
    by_row = [field[chain.z] for field in fields]
    changed = changed_by(compact_steps(chain), assembly)
    assert changed <= {
        "chain.z",
        "chain.atoms",
        "chain.stats",
        "mix.slots",
        *(f"mix.{f}" for f in mix.by_slot),
    }
    assert mix.slots == len(occupied) and set(chain.z) == set(range(mix.slots))
    for field, expected in zip(fields, by_row, strict=True):
        np.testing.assert_array_equal(field[chain.z], expected)


@pytest.mark.parametrize("weights", [PROCESS, GROUPED, FINITE, LOGIT], ids=lambda w: type(w).__name__)
def test_recording_copies_the_state_and_draws_only_from_its_own_stream(weights):
    assembly = assembled(KERNELS["normal-hyper"], weights, n=40)
    chain, slots = assembly.chain, assembly.chain.mix.slots
    assert all(name.startswith("record.") for name in changed_by(assembly.recorder.steps(chain), assembly))
    draw = assembly.recorded()
    np.testing.assert_array_equal(draw.labels, [chain.z])
    np.testing.assert_array_equal(draw.atoms[:slots], chain.atoms[:slots])
    np.testing.assert_array_equal(draw.weight[:slots], chain.mix.weight[:slots])


def test_a_step_that_takes_the_rows_cannot_be_listed_as_over_clusters():
    def reads_the_rows(state: Struct, chain: Chain, part: int) -> None:
        chain.z[0] = 0

    with pytest.raises(TypeError, match="not a step over clusters"):
        over_clusters(Native(reads_the_rows), Struct())


IN_PARTS = {
    "slices": (KERNELS["partly-seen"], PROCESS, samplers.Slice()),
    "fixed levels": (KERNELS["multivariate"], FINITE, samplers.Slice("INDEP")),
    "bounds": (WIDE, PROCESS, samplers.Slice("CAPPED")),
    "gates": (KERNELS["regression-hyper"], LOGIT),
    "urn": (NORMAL, GROUPED),
}


def sweep_in_order(assembly, order):
    """Each part goes through all of a run of steps over rows before the next begins, as a thread may."""
    chain = assembly.chain
    for over, stage in groupby(assembly.steps, lambda step: step.over):
        stage = list(stage)
        for part in order if over == "rows" else [0]:
            for step in stage:
                step.run(step.state, chain, part)
    chain.sweep += 1


@pytest.mark.parametrize("order", [(3, 2, 1, 0), (2, 0, 3, 1)], ids=str)
@pytest.mark.parametrize("name", IN_PARTS)
def test_steps_over_rows_give_the_same_in_any_order_of_their_parts(parts, name, order):
    usual, shuffled = (assembled(*IN_PARTS[name], n=1000) for _ in range(2))
    assert usual.chain.rows.parts == len(order)
    run_steps(usual.chain, usual.steps, 20)
    for _ in range(20):
        sweep_in_order(shuffled, order)
    assert usual.chain.mix.status in (RUNNING, BUFFER_FULL) and usual.recorder.draws == 20
    assert differences(usual.snapshots.take(), shuffled.snapshots.take()) == set()
    assert differences(usual.recorded().arrays(), shuffled.recorded().arrays()) == set()


def test_every_step_over_rows_is_tried_in_other_orders():
    declared = {
        (path.stem, ast.unparse(node.args[0]))
        for path in Path(bnp.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "over_rows"
    }
    steps = [step for model in IN_PARTS.values() for step in assembled(*model, n=20).steps]
    tried = [step.run.function for step in steps if step.over == "rows"]
    assert declared == {(function.__module__.rpartition(".")[2], function.__name__) for function in tried}


MOVES = {
    "groups": ((NORMAL, GROUPED), {"split", "merge", "table", "jump of a weight", "jump of an atom"}),
    "sticks": ((KERNELS["laplace"], FINITE), {"swap of positions", "Metropolis step of an atom"}),
}


@pytest.mark.parametrize("name", MOVES)
def test_counts_of_moves_survive_saving_and_resuming(name, tmp_path):
    model, moves = MOVES[name]
    whole = fit(*model, niter=600, nchains=2).diagnostics(moves=True)
    assert set(whole.index) == moves
    assert ((whole["accepted"] > 0) & (whole["accepted"] < whole["proposed"])).all()
    begun = fit(*model, niter=250, nchains=2)
    begun.save(tmp_path / "fit.npz")
    loaded = bnp.load(tmp_path / "fit.npz")
    assert loaded.diagnostics(moves=True).sort_index().equals(begun.diagnostics(moves=True).sort_index())
    assert loaded.resume(350, progress=False).diagnostics(moves=True).sort_index().equals(whole.sort_index())


def test_the_counts_are_of_what_the_chain_did():
    fitted = fit(sampler=samplers.SplitMerge(moves=1), niter=500)
    change = np.diff(posterior_of(fitted).draws.n_clusters, prepend=3)
    table = fitted.diagnostics(moves=True)
    assert table["proposed"].sum() == 500
    assert table["accepted"].to_dict() == {"split": (change == 1).sum(), "merge": (change == -1).sum()}
    # One of the two groups a sweep.
    assert fit(weights=GROUPED, niter=50).diagnostics(moves=True).loc["table", "proposed"] == 50
