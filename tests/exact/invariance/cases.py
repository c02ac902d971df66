"""The steps under test, each as the least group of them that is a transition in its own right."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from unittest.mock import patch

import numpy as np

from pybnpmix import samplers
from pybnpmix.samplers.clusters import compact_steps, tally_steps
from pybnpmix.samplers.latents import latent_steps, relocation_steps
from pybnpmix.samplers.methods import parameter_steps
from pybnpmix.samplers.split_merge.proposals import split_merge_steps
from pybnpmix.weights.ddp.jumps import jump_steps
from pybnpmix.weights.ddp.tables import table_steps
from pybnpmix.weights.kernel import kernel_moves
from tests.exact.invariance.kernels import JOINTS
from tests.exact.invariance.regression import in_use, log_gates
from tests.exact.invariance.replay import Bare, replay
from tests.exact.invariance.statistics import Comparison
from tests.exact.invariance.subjects import draw_subjects
from tests.exact.invariance.weights import WEIGHTS

OF_LABELS = ("size", "clusters", "together")
OF_ATOMS = ("atoms", "log_lik")
OF_WEIGHTS = ("weight", "rest", "components", "group_weight")
PARAMETERS = (
    *(*OF_ATOMS, "weight", "components", "kernel.shared", "mix.shared", "strength", "discount"),
    *("group_weight", "group_strength"),
)

#: Each with the fields that its allocation leaves out of date.
SAMPLERS = {
    "neal2": (samplers.Neal2(), OF_WEIGHTS),
    "neal3": (samplers.Neal3(), OF_WEIGHTS + OF_ATOMS),
    "neal8": (samplers.Neal8(m=2), OF_WEIGHTS),
    "ics": (samplers.ICS(m=1), ()),
    "dependent-slice": (samplers.Slice("DEP"), ("rest",)),
    "independent-slice": (samplers.Slice("INDEP"), ("rest",)),
    "capped-slice": (samplers.Slice("CAPPED"), ("rest",)),
    "blocked": (samplers.BlockedGibbs(), ("rest",)),
    "split-merge": (samplers.SplitMerge(), OF_WEIGHTS + OF_ATOMS),
}


@dataclass(frozen=True)
class Move:
    #: ``steps(chain, kernel, weights)``
    steps: Callable
    #: The fields that must be seen to change, wherever they are random.
    draws: tuple
    stale: tuple = ()


def allocation(sampler, stale):
    def steps(chain, kernel, weights):
        return (weights.before_allocation(chain) if weights.gated else []) + sampler.row_steps(chain, weights)

    return Move(steps, (*OF_LABELS, "latent"), stale)


def sweeps(sampler):
    return Move(lambda *model: 3 * sampler.steps(*model), (*OF_LABELS, *PARAMETERS, "latent"))


def skipping(chain, kernel, weights):
    """Nearly every cluster is skipped, so that uniforms often fall among the bounds."""
    with patch("pybnpmix.samplers.bounded.RARE", 1e3):
        return samplers.Slice("CAPPED").row_steps(chain, weights)


def of_kernels(*moves, draws):
    """The steps of `KernelWeights` as a sweep has them, but only these of the ones that move anything."""
    others = set(KERNEL_MOVES) - set(moves)

    def steps(chain, kernel, weights):
        return 2 * [
            *(step for step in weights.before_allocation(chain) if step.run not in others),
            *tally_steps(chain),
            *compact_steps(chain),
        ]

    return Move(steps, (*OF_LABELS, *draws))


FILLING = kernel_moves.propose_candidates, kernel_moves.accept_candidates
KERNEL_MOVES = (*FILLING, kernel_moves.nudge_kernels, kernel_moves.rescale_kernels, kernel_moves.jump)

MOVES = {
    **{name: allocation(*entry) for name, entry in SAMPLERS.items()},
    **{f"{name}-sweeps": sweeps(sampler) for name, (sampler, _) in SAMPLERS.items()},
    "update": Move(lambda *model: 3 * parameter_steps(*model), PARAMETERS),
    # The other updates integrate the subjects' own coefficients out, and this one leaves the atoms stale.
    "visits": Move(lambda *model: parameter_steps(*model)[:1], ("own", "latent"), OF_ATOMS),
    "jump": Move(lambda chain, *_: jump_steps(chain), ("size", *OF_ATOMS, "weight", "mix.shared")),
    "table": Move(
        lambda chain, *_: 3 * (table_steps(chain) + compact_steps(chain)),
        ("size", "clusters", "measure"),
        (*OF_WEIGHTS, *OF_ATOMS, "own_share"),
    ),
    "grouped-split-merge": Move(
        lambda chain, *_: split_merge_steps(chain, 10), OF_LABELS, OF_WEIGHTS + OF_ATOMS
    ),
    # Without a conjugate kernel, a split or a merge proposes its atoms, and they count.
    "split-merge-with-atoms": Move(lambda chain, *_: split_merge_steps(chain, 10), OF_LABELS, OF_WEIGHTS),
    "split-merge-of-neighbours": Move(
        lambda chain, *_: split_merge_steps(chain, 5, reach=4), OF_LABELS, OF_WEIGHTS + OF_ATOMS
    ),
    # In a hierarchy the overall weights are kept, and they count.
    "direct-assignment": allocation(samplers.Neal2(), ("group_weight",)),
    "direct-assignment-by-auxiliaries": allocation(samplers.Neal8(m=2), ("group_weight",)),
    "hierarchical-split-merge": Move(
        lambda chain, *_: split_merge_steps(chain, 5, reach=3),
        (*OF_LABELS, "weight"),
        ("group_weight", *OF_ATOMS),
    ),
    "capped-slice-skipping": Move(skipping, (*OF_LABELS, "latent"), ("rest",)),
    "published-ics": allocation(samplers.ICS(m=1, kind="SIR"), ("rest",)),
    "latent": Move(lambda chain, *_: 3 * latent_steps(chain), ("latent",)),
    "relocation": Move(
        lambda chain, kernel, weights: (
            (weights.before_allocation(chain) if weights.gated else []) + 15 * relocation_steps(chain)
        ),
        ("size", "together", "latent"),
    ),
    # A t's weight is integrated out while its row moves, and is then drawn afresh.
    "relocation-of-a-t": Move(
        lambda chain, *_: 15 * relocation_steps(chain) + latent_steps(chain), ("size", "together", "latent")
    ),
    "widths": Move(lambda *model: 3 * parameter_steps(*model), (*OF_ATOMS, "level", "spread")),
    "labels-by-kernels": of_kernels(draws=()),
    "nudge": of_kernels(kernel_moves.nudge_kernels, draws=("log_height", "centre", "log_precision")),
    "rescale": of_kernels(kernel_moves.rescale_kernels, draws=("level",)),
    "birth-and-death": of_kernels(kernel_moves.jump, draws=("components",)),
    "candidates": of_kernels(*FILLING, draws=("covariates",)),
}


def suitable(kernel, weights):
    model = JOINTS[kernel].kernel, WEIGHTS[weights][0]
    return [name for name, (sampler, _) in SAMPLERS.items() if sampler.objection(*model) is None]


def draw_state(joint, draw_weights, assembly, count, rng):
    """``count`` independent draws of everything, the data included."""
    data, model, family = assembly.data, assembly.model, assembly.family
    if joint.draw is None:
        state = draw_weights(model.weights, data.take(data.units), count, rng)
        return state | draw_subjects(assembly, state["z"], rng)
    state = draw_weights(model.weights, data, count, rng)
    clusters = state["z"].max(axis=1) + 1
    shared, atoms = joint.draw(model.prior, family, np.repeat(np.arange(count), clusters), rng)
    atoms = atoms[(clusters.cumsum() - clusters)[:, None] + state["z"]]
    by_row = atoms.reshape(-1, family.atom_size)
    x = None if data.x is None else state.pop("x", np.tile(data.x, (count, 1))).reshape(len(by_row), -1)
    rows = joint.rows(model.kernel, family, replace(data, x=x), by_row, rng).reshape(count, len(data.y), -1)
    state |= {f"kernel.{name}": value for name, value in shared.items()} | {"atoms": atoms, "rows": rows}
    return state | rounded(assembly.chain.rows, rows)


def rounded(like, values):
    """Bounds like the chain's own: the value's cell in a grid as wide, or its side of their finite end."""
    if not hasattr(like, "low"):
        return {}
    step = like.high - like.low
    with np.errstate(all="ignore"):
        low = np.where(step > 0, np.floor(values / step) * step, values)
        high = low + step
    free, end = np.isinf(step), np.where(np.isfinite(like.high), like.high, like.low)
    low, high = np.where(free, -np.inf, low), np.where(free, np.inf, high)
    above = values > end
    return {"rows.low": np.where(free & above, end, low), "rows.high": np.where(free & ~above, end, high)}


def with_kernels(assembly, read):
    """Each row's own kernel, in place of all that `KernelWeights` holds, some of which is not in use."""
    kernels = assembly.chain.mix.unpack(read.pop("mix.shared")) | {"components": read["mix.components"]}
    (rows, candidates), fitted, position = assembly.data.candidates, assembly.data.x, read["mix.position"]
    x = np.tile(fitted, (len(position), 1, 1))
    x[:, rows] = candidates[np.arange(len(rows)), read.pop("mix.choice")]
    own, used = (np.arange(len(x))[:, None], position[..., 0]), in_use(kernels)
    read |= {
        name: kernels[name][own].reshape(*x.shape[:2], -1)
        for name in ("log_height", "centre", "log_precision")
    }
    read |= {name: kernels[name].reshape(len(x), -1) for name in ("level", "spread")}
    # The empty components count too.
    distances = kernels["centre"] ** 2, (kernels["log_precision"] - kernels["level"][:, None]) ** 2
    totals = [kernels["log_height"], *(values.sum(axis=2) for values in distances)]
    read["all kernels"] = np.column_stack([(used * values).sum(axis=1) for values in totals])
    gate = np.exp(np.take_along_axis(log_gates(kernels, x, fitted), position, axis=2))
    return read | {"gate": gate, "covariates": x[..., 1:]}


@dataclass(frozen=True)
class Case:
    """Names in ``MOVES``, ``JOINTS`` and ``WEIGHTS``, and the number of rows."""

    move: str
    kernel: str = "normal"
    weights: str = "pitman-yor"
    n: int = 8

    def __str__(self):
        return f"{self.move} {self.kernel} {self.weights} {self.n}".replace(" ", ":")

    def assemble(self, joint=None, weights=None, move=None):
        """The chain and the steps under test. An argument takes the place of what the case names."""
        assembly = Bare(joint or JOINTS[self.kernel], weights or WEIGHTS[self.weights][0], self.n)
        model = assembly.chain, assembly.model.kernel, assembly.model.weights
        return assembly, (move or MOVES[self.move]).steps(*model)

    def replay(self, count, truth=None, **changes):
        """The tables before and after. States come from ``truth``, or else from the model that is named."""
        rng, joint = np.random.default_rng(zlib.crc32(str(self).encode())), truth or JOINTS[self.kernel]
        weights, draw_weights = WEIGHTS[self.weights]
        state = draw_state(joint, draw_weights, Bare(joint, weights, self.n), count, rng)
        assembly, steps = self.assemble(**{"joint": joint} | changes)
        tables = replay(assembly.chain, state, steps + tally_steps(assembly.chain))
        for read in tables if joint.draw is None else ():
            read["kernel.shared"], own = np.split(read["kernel.shared"], [-assembly.chain.kernel.own.size], 1)
            read |= {"own": own.reshape(count, self.n, -1)} if self.move == "visits" else {}
        return [with_kernels(assembly, read) if "mix.choice" in read else read for read in tables]

    def compare(self, count, **changes):
        return Comparison(*self.replay(count, **changes), MOVES[self.move].stale)
