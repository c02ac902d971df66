"""The samplers as users choose them: each is a list of steps, and knows which models it suits."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from pybnpmix.chain.state import Chain
from pybnpmix.chain.steps import Step
from pybnpmix.inputs import limits, validate
from pybnpmix.inputs.settings import Settings
from pybnpmix.kernels.contract import Kernel
from pybnpmix.samplers.clusters import compact_steps, tally_steps, update_steps
from pybnpmix.samplers.collapsed import collapsed_steps
from pybnpmix.samplers.conditional import blocked_steps, importance_steps
from pybnpmix.samplers.ics import ics_steps
from pybnpmix.samplers.latents import latent_steps, relocation_steps
from pybnpmix.samplers.marginal import neal2_steps, neal8_steps
from pybnpmix.samplers.rank_one import rank_one_steps
from pybnpmix.samplers.slices import slice_steps
from pybnpmix.samplers.sorting import sorted_tally_steps
from pybnpmix.samplers.split_merge.proposals import split_merge_steps
from pybnpmix.weights.contract import Weights
from pybnpmix.weights.pitman_yor import check_process

#: The split-merge moves of a capped sweep deal about so many rows, and at least this share of them.
_DEALT_ROWS, _LEAST_DEALT = 10_000, 0.05


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sampler(Settings, ABC):
    """``split_merge`` adds split-merge moves between sweeps, where the model allows them."""

    split_merge: bool = True

    def __post_init__(self) -> None:
        self._normalise(split_merge=validate.flag("split_merge", self.split_merge))
        if hasattr(self, "m"):
            self._normalise(m=limits.count("m", self.m, limits.AUXILIARY_ATOMS))

    @abstractmethod
    def objection(self, kernel: Kernel, weights: Weights) -> str | None:
        """What this sampler needs and the model lacks, if anything."""

    @abstractmethod
    def allocation(self, chain: Chain, weights: Weights) -> list[Step]:
        """The steps that draw the labels."""

    def row_steps(self, chain: Chain, weights: Weights) -> list[Step]:
        """The labels, then the latent values given them, and then the statistics."""
        return self.allocation(chain, weights) + latent_steps(chain) + tally_steps(chain)

    def dealt_share(self, n: int) -> float:
        """The share of the rows that a sweep's split-merge moves deal, for a kernel that learns its scale."""
        return 1.0

    def _attempts(self, n: int) -> float:
        """To split or merge, in a sweep. Each reads the rows in play, and large data needs few."""
        return min(0.5, max(5000 / n, 0.01))

    def partition_steps(self, chain: Chain, kernel: Kernel, weights: Weights) -> list[Step]:
        if not (self.split_merge and kernel.splits and not weights.ordered):
            return []
        n = chain.rows.n
        if kernel.learns_scale:
            return split_merge_steps(chain, self.dealt_share(n), 2 + int(math.sqrt(n) / 6))
        return split_merge_steps(chain, self._attempts(n))

    def steps(self, chain: Chain, kernel: Kernel, weights: Weights) -> list[Step]:
        """One sweep."""
        return [
            *weights.before_allocation(chain),
            *relocation_steps(chain),
            *self.row_steps(chain, weights),
            *weights.after_allocation(chain),
            *self.partition_steps(chain, kernel, weights),
            *compact_steps(chain),
            *parameter_steps(chain, kernel, weights),
        ]


def parameter_steps(chain: Chain, kernel: Kernel, weights: Weights) -> list[Step]:
    """All that is drawn given the labels."""
    return weights.before_update(chain) + update_steps(chain, kernel.needs_members)


def _latents_first(chain: Chain) -> list[Step]:
    """For an allocation that leaves no atoms to draw latent values under, and reads the statistics."""
    steps = latent_steps(chain)
    return steps + tally_steps(chain) if steps else []


def _partition_objection(weights: Weights) -> str | None:
    if weights.grouped:
        return "ungrouped data"
    return "weights whose order does not matter" if weights.ordered else None


def _urn_objection(weights: Weights) -> str | None:
    if weights.hierarchical:
        return None
    return "ungrouped data, or HierarchicalDirichlet" if weights.grouped else _partition_objection(weights)


@dataclass(frozen=True, eq=False, repr=False)
class ICS(Sampler):
    """The importance conditional sampler, with ``m`` auxiliary atoms.

    ``kind="EXACT"`` has the right posterior for any m. ``kind="SIR"`` is the published approximation.

    >>> import pybnpmix as bnp
    >>> bnp.samplers.ICS(m=3)
    ICS(m=3)
    """

    m: int = 10
    kind: str = "EXACT"

    def __post_init__(self) -> None:
        super().__post_init__()
        validate.choice("kind", self.kind, ("EXACT", "SIR"))

    def objection(self, kernel: Kernel, weights: Weights) -> str | None:
        if weights.hierarchical:
            return "ungrouped data, or GriffithsMilne"
        return None if weights.grouped and self.kind == "EXACT" else _partition_objection(weights)

    def allocation(self, chain: Chain, weights: Weights) -> list[Step]:
        return ics_steps(chain, self.m) if self.kind == "EXACT" else importance_steps(chain, self.m)


@dataclass(frozen=True, eq=False, repr=False)
class Neal2(Sampler):
    """Neal's algorithm 2: the marginal sampler for a conjugate kernel.

    >>> import pybnpmix as bnp
    >>> bnp.samplers.Neal2(split_merge=False)
    Neal2(split_merge=False)
    """

    def objection(self, kernel: Kernel, weights: Weights) -> str | None:
        return _urn_objection(weights) if kernel.conjugate else "a conjugate kernel"

    def allocation(self, chain: Chain, weights: Weights) -> list[Step]:
        return neal2_steps(chain)

    def _attempts(self, n: int) -> float:
        """On about a hundred rows they are accepted so often that three times as many repay their cost."""
        return max(super()._attempts(n), min(1.5, 120 / n))


@dataclass(frozen=True, eq=False, repr=False)
class Neal3(Neal2):
    """Neal's algorithm 3, which integrates the atoms out too, so that rows leave small clusters more readily.

    With `kernels.AdaptiveNormal` a sweep costs little more than one of `Neal2`, and otherwise several times.

    >>> import pybnpmix as bnp
    >>> bnp.samplers.Neal3()
    Neal3()
    """

    def objection(self, kernel: Kernel, weights: Weights) -> str | None:
        return _partition_objection(weights) or super().objection(kernel, weights)

    def allocation(self, chain: Chain, weights: Weights) -> list[Step]:
        return rank_one_steps(chain) if chain.kernel.has("summarise") else collapsed_steps(chain)

    def row_steps(self, chain: Chain, weights: Weights) -> list[Step]:
        return _latents_first(chain) + self.allocation(chain, weights) + tally_steps(chain)


@dataclass(frozen=True, eq=False, repr=False)
class Neal8(Sampler):
    """Neal's algorithm 8: the marginal sampler for any kernel, with ``m`` reused auxiliary atoms.

    >>> import pybnpmix as bnp
    >>> bnp.samplers.Neal8(m=3)
    Neal8(m=3)
    """

    m: int = 10

    def objection(self, kernel: Kernel, weights: Weights) -> str | None:
        return _urn_objection(weights)

    def allocation(self, chain: Chain, weights: Weights) -> list[Step]:
        return neal8_steps(chain, self.m)


@dataclass(frozen=True, eq=False, repr=False)
class Slice(Sampler):
    """The slice sampler: ``kind="DEP"`` cuts under the weights, and ``"INDEP"`` under fixed levels.

    Those are the mean weights of a Pitman-Yor process whose (strength, discount) is ``levels``. ``"CAPPED"``
    is for large data: it cuts under the weights up to a cap, and skips the clusters that a row cannot join.

    >>> import pybnpmix as bnp
    >>> bnp.samplers.Slice("INDEP", levels=(1, 0.2))
    Slice(kind='INDEP', levels=(1.0, 0.2))
    """

    kind: str = "DEP"
    levels: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        validate.choice("kind", self.kind, ("DEP", "INDEP", "CAPPED"))
        self._normalise(levels=check_levels("levels", self.levels))

    def objection(self, kernel: Kernel, weights: Weights) -> str | None:
        return "weights that are the same for every row" if weights.grouped or weights.gated else None

    def allocation(self, chain: Chain, weights: Weights) -> list[Step]:
        levels = self.levels or weights.slice_levels if self.kind == "INDEP" else None
        return slice_steps(chain, levels, exchangeable=not weights.ordered, capped=self.kind == "CAPPED")

    def row_steps(self, chain: Chain, weights: Weights) -> list[Step]:
        if self.kind != "CAPPED":
            return super().row_steps(chain, weights)
        return self.allocation(chain, weights) + latent_steps(chain) + sorted_tally_steps(chain)

    def dealt_share(self, n: int) -> float:
        return max(min(_DEALT_ROWS / n, 1.0), _LEAST_DEALT) if self.kind == "CAPPED" else 1.0


def check_levels(name: str, levels: Any) -> tuple[float, float] | None:
    if levels is None:
        return None
    if not hasattr(levels, "__len__") or len(levels) != 2:
        raise ValueError(f"{name} must be two numbers, a strength and a discount, not {levels!r}.")
    strength, discount = levels
    return check_process(strength, discount, f"{name}'s ")


@dataclass(frozen=True, eq=False, repr=False)
class BlockedGibbs(Sampler):
    """The blocked Gibbs sampler, for finitely many components.

    >>> import pybnpmix as bnp
    >>> bnp.samplers.BlockedGibbs()
    BlockedGibbs()
    """

    def objection(self, kernel: Kernel, weights: Weights) -> str | None:
        return None if weights.finite else "finitely many components, as TruncatedStickBreaking has"

    def allocation(self, chain: Chain, weights: Weights) -> list[Step]:
        return blocked_steps(chain)


@dataclass(frozen=True, eq=False, repr=False)
class SplitMerge(Sampler):
    """Split-merge moves alone, ``moves`` of them a sweep.

    >>> import pybnpmix as bnp
    >>> bnp.samplers.SplitMerge(moves=50)
    SplitMerge(moves=50)
    """

    moves: int = 10

    def __post_init__(self) -> None:
        self._normalise(moves=limits.count("moves", self.moves, limits.MOVES))
        if not self.split_merge:
            raise ValueError("SplitMerge has no other moves, so split_merge cannot be False. Leave it out.")

    def objection(self, kernel: Kernel, weights: Weights) -> str | None:
        return _urn_objection(weights) if kernel.splits else "a conjugate or conditionally conjugate kernel"

    def allocation(self, chain: Chain, weights: Weights) -> list[Step]:
        return split_merge_steps(chain, self.moves)

    def row_steps(self, chain: Chain, weights: Weights) -> list[Step]:
        return _latents_first(chain) + self.allocation(chain, weights)

    def partition_steps(self, chain: Chain, kernel: Kernel, weights: Weights) -> list[Step]:
        return []


#: In order of preference.
SAMPLERS: tuple[type[Sampler], ...] = (Neal2, Neal8, ICS, BlockedGibbs, Slice, Neal3, SplitMerge)


def suitable_samplers(kernel: Kernel, weights: Weights) -> list[Sampler]:
    return [sampler() for sampler in SAMPLERS if sampler().objection(kernel, weights) is None]
