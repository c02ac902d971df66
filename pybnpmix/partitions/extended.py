"""The partition of a large table: estimated on the watched rows, and extended to all."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.numerics.arrays import Bools, Floats, Ints
from pybnpmix.partitions.ball import CredibleBall
from pybnpmix.partitions.estimate import BNPpart


class ExtendedPartition(BNPpart):
    """Labels, sizes, outliers and membership are of all rows. What needs draws is that of ``watched``."""

    def __init__(
        self,
        watched: BNPpart,
        index: pd.Index,
        rows: tuple[Ints, Floats, Bools],
        shares: Callable[[], Floats],
    ) -> None:
        self.watched, self._index, self._shares = watched, index, shares
        self._labels, self._probability, self._outlying = rows
        self._draws, self._loss, self._outliers = watched._draws, watched._loss, watched._outliers

    def _require_draws(self, what: str) -> Any:
        if what in ("psm", "partitions"):
            raise ValueError(
                f"{what} needs every row's label in every draw, and a fit of {len(self._labels):,} rows "
                f"keeps those of a sample. Use labels, or watched.{what} for that sample."
            )
        return super()._require_draws(what)

    @property
    def outliers(self) -> Bools:
        return self._outlying.copy()

    @property
    def expected_loss(self) -> float:  # type: ignore[override]
        return self.watched.expected_loss

    @property
    def _membership(self) -> Floats:  # type: ignore[override]
        return self._shares()

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame({"cluster": self.labels, "probability": self._probability}, index=self._index)

    def credible_ball(self, level: float = 0.95, *, center: Any = None) -> CredibleBall:
        if (
            center is not None
            and not isinstance(center, pd.Series)
            and np.shape(center) == self._labels.shape
        ):
            center = pd.Series(center, self._index)
        return self.watched.credible_ball(level, center=center)
