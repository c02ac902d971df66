"""What the categorical columns say of whether two groups of rows are one cluster."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import xlogy

from pybnpmix.numerics.arrays import Bools, Floats, Ints

#: A column that tells most of a split is the split, and so is no evidence for it.
_RESTATES = 0.5


@dataclass(frozen=True, eq=False)
class Classes:
    #: (groups, levels) the rows at each level of each column, and where each column starts.
    counts: Floats
    starts: Ints

    @classmethod
    def of(cls, draws: Sequence[tuple[Sequence[Ints], Ints]]) -> "Classes | None":
        """Counts the groups of one draw after another, from its columns of levels and its labels."""
        if not draws[0][0]:
            return None
        starts, counts = np.cumsum([0, *np.max([np.max(own, axis=1) + 1 for own, _ in draws], axis=0)]), []
        for levels, labels in draws:
            cells = labels.astype(np.int64) * starts[-1] + np.array(levels) + starts[:-1, None]
            counts.append(np.bincount(cells.ravel(), minlength=(int(labels.max()) + 1) * starts[-1]))
        return cls(np.concatenate(counts).reshape(-1, starts[-1]).astype(float), starts[:-1])

    def _by_column(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts, axis=-1)

    @cached_property
    def _shares(self) -> Floats:
        overall = self.counts.sum(axis=0)
        return overall / self._by_column(overall)[0]  # type: ignore[no-any-return]

    def distance2(self, a: Ints, b: Ints) -> Floats:
        """(m,) eight times Bhattacharyya's distance, which for two like normals is Mahalanobis's, squared."""
        first, second = self.counts[a] + self._shares, self.counts[b] + self._shares
        affinity = self._by_column(np.sqrt(first * second)) / np.sqrt(
            self._by_column(first) * self._by_column(second)
        )
        return -8 * np.log(affinity).sum(axis=1)  # type: ignore[no-any-return]

    def apart(self, a: Ints, b: Ints, distance2: Floats) -> Bools:
        """(m,) whether two latent classes beat one by ICL (Biernacki, Celeux and Govaert, 2000).

        ``distance2`` is that between the groups in the numeric columns, whose gain counts too.
        """
        counts = np.stack([self.counts[a], self.counts[b], self.counts[a] + self.counts[b]])
        size = self._by_column(counts)[..., 0]
        log_lik = self._by_column(xlogy(counts, counts / size[..., None]))
        gains = log_lik[0] + log_lik[1] - log_lik[2]
        cost = -(size[:2] * np.log(size[:2] / size[2])).sum(axis=0)
        penalty = (self._by_column(1.0 * (counts[2] > 0)) - 1) / 2 * np.log(size[2, :, None])
        gain = (np.maximum(gains - penalty, 0) * (gains < _RESTATES * cost[:, None])).sum(axis=1)
        of_numbers = size[2] / 2 * np.log1p(size[0] * size[1] / size[2] ** 2 * distance2)
        return (gain > 0) & (gain + of_numbers > cost)  # type: ignore[no-any-return]

    def join(self, a: Ints, b: Ints) -> None:
        self.counts[a] += self.counts[b]
        self.counts[b] = 0
