"""What the categorical columns say of whether two groups of rows are one cluster."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from pybnpmix.numerics.arrays import Floats, Ints

#: A column that tells most of a split is the split, and so is no evidence for it.
_RESTATES = 0.5


@dataclass(frozen=True, eq=False)
class Classes:
    #: (groups, levels) the rows at each level of each column, and where each column starts.
    counts: Floats
    starts: Ints

    @classmethod
    def of(cls, levels: Sequence[Ints], labels: Ints) -> "Classes | None":
        if not levels:
            return None
        starts = np.cumsum([0, *(codes.max() + 1 for codes in levels)])
        cells = labels.astype(np.int64) * starts[-1] + np.array(levels) + starts[:-1, None]
        counts = np.bincount(cells.ravel(), minlength=(int(labels.max()) + 1) * starts[-1])
        return cls(counts.reshape(-1, starts[-1]).astype(float), starts[:-1])

    def _by_column(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts, axis=-1)

    def distance2(self, a: Ints, b: Ints) -> Floats:
        """(m,) eight times Bhattacharyya's distance, which for two like normals is Mahalanobis's, squared."""
        overall = self.counts.sum(axis=0)
        first, second = (self.counts[g] + overall / self._by_column(overall)[0] for g in (a, b))
        affinity = self._by_column(np.sqrt(first * second)) / np.sqrt(
            self._by_column(first) * self._by_column(second)
        )
        return -8 * np.log(affinity).sum(axis=1)  # type: ignore[no-any-return]

    def apart(self, a: int, b: int, distance2: float) -> bool:
        """Whether two latent classes beat one by ICL (Biernacki, Celeux and Govaert, 2000).

        ``distance2`` is that between the groups in the numeric columns, whose gain counts too.
        """
        counts = np.stack([self.counts[a], self.counts[b], self.counts[a] + self.counts[b]])
        size = self._by_column(counts)[:, 0]
        log_lik = self._by_column(xlogy(counts, counts / size[:, None]))
        gains, cost = log_lik[0] + log_lik[1] - log_lik[2], -size[:2] @ np.log(size[:2] / size[2])
        free = self._by_column(1.0 * (counts[2] > 0)) - 1
        gain = np.maximum(gains - free / 2 * math.log(size[2]), 0)[gains < _RESTATES * cost].sum()
        return bool(
            gain > 0 and gain + size[2] / 2 * math.log1p(size[0] * size[1] / size[2] ** 2 * distance2) > cost
        )

    def join(self, a: int, b: int) -> None:
        self.counts[a] += self.counts[b]
        self.counts[b] = 0
