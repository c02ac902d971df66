"""A fit's distribution at any points: density, distribution function, quantiles, mean and samples."""

from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.inputs import checks
from pybnpmix.inputs.columns import as_matrix, require_complete
from pybnpmix.inputs.messages import suggestion
from pybnpmix.inputs.table import as_points
from pybnpmix.numerics.arrays import Floats
from pybnpmix.posterior import bands, functionals
from pybnpmix.posterior.fields import Fields
from pybnpmix.posterior.mixtures import Mixtures, Points, Reading, density, log_density


def read_dimension(dimension: Any, names: tuple[str, ...]) -> list[int]:
    """Column positions from 0, given names or positions counted from 1."""
    columns = []
    items: Any = [dimension] if np.isscalar(dimension) else dimension
    for item in items:
        if isinstance(item, str):
            if item not in names:
                raise ValueError(f"dimension: the fit has no column {item!r}. {suggestion(item, names)}")
            columns.append(names.index(item))
        elif checks.number("dimension", item) not in range(1, len(names) + 1):
            raise ValueError(
                f"dimension counts columns from 1, as in BNPmix, up to {len(names)} here. "
                f"It cannot be {item}. Column names work too."
            )
        else:
            columns.append(int(item) - 1)
    if not columns:
        raise ValueError("dimension is empty. Name at least one column.")
    return columns


class Densities(Fields):
    def _at(self, y: Floats, index: pd.Index | None, x: Any, group: Any) -> tuple[Points, pd.Index | None]:
        """Pair values with covariates and groups; a single one of any goes with all of the others."""
        data = self._run.data
        for name, given, needed in (("x", x, self.regression), ("group", group, self.dep)):
            if needed and given is None:
                raise ValueError(f"This fit's distribution depends on {name}. Give {name}= as well.")
        design, x_index = (None, None) if x is None else data.new_x(x)
        codes = None if group is None else data.new_group(group)
        parts: dict[str, Any] = {"points": y, "x": design, "group": codes}
        lengths = {name: len(values) for name, values in parts.items() if values is not None}
        m = max(lengths.values())
        if set(lengths.values()) - {1, m}:
            listed = " and ".join(f"{name} has {length}" for name, length in lengths.items())
            raise ValueError(f"Rows are paired, but {listed}. Give equally many of each, or a single one.")
        indexes = [
            i
            for i in (index, x_index, getattr(group, "index", None))
            if isinstance(i, pd.Index) and len(i) == m
        ]
        if not indexes and codes is not None and 1 < len(set(codes)) == m:
            indexes = [pd.Index([data.levels[code] for code in codes], name="group", tupleize_cols=False)]
        full = [None if v is None else np.broadcast_to(v, (m, *v.shape[1:])) for v in parts.values()]
        return Points(*full), indexes[0] if indexes else None  # type: ignore[arg-type]

    def _columns(self, dimension: Any, single: str | None = None) -> list[int]:
        names = self._run.data.y_names
        columns = list(range(len(names))) if dimension is None else read_dimension(dimension, names)
        if single and len(columns) > 1:
            raise ValueError(
                f"{single} is for one column. Choose it with dimension=, from {', '.join(names)}."
            )
        if len(set(columns)) < len(columns):
            raise ValueError("dimension names a column twice. Name each once.")
        return columns

    def _locate(
        self, points: Any, x: Any, group: Any, dimension: Any = None
    ) -> tuple[Points, pd.Index | None]:
        data = self._run.data
        if x is None and data.covariates is not None and _has_columns(points, data.covariates.columns):
            x = points
        if dimension is None:
            return self._at(*data.new_y(points), x, group)
        names = [data.y_names[column] for column in self._columns(dimension)]
        table = as_points(points, "points", names, by_name=_has_columns(points, names) or "y" in data._named)
        values = as_matrix(table)
        require_complete(table)
        return self._at(values, table.frame.index if table.indexed else None, x, group)

    def _report(
        self, mixtures: Mixtures, reading: Reading, located: tuple[Points, Any], band: Any, level: float
    ) -> Any:
        points, index = located
        if band is False or band is None:
            return mixtures.mean(reading, points)
        kind = checks.choice("band", "pointwise" if band is True else band, ("pointwise", "simultaneous"))
        level = checks.number("level", level, 0, 1)
        if kind == "pointwise":
            low, high = bands.pointwise(mixtures, reading, points, ((1 - level) / 2, (1 + level) / 2))
        else:
            low, high = bands.simultaneous(mixtures, reading, points, level)
        return pd.DataFrame(
            {"estimate": mixtures.mean(reading, points), "low": low, "high": high}, index=index
        )

    def pdf(
        self,
        points: Any,
        *,
        x: Any = None,
        group: Any = None,
        dimension: Any = None,
        band: bool | str = False,
        level: float = 0.95,
    ) -> Any:
        """The posterior mean density.

        Parameters
        ----------
        points : array_like, shape (m,) or (m, p)
            A DataFrame's columns are matched by name, and may include the covariates.
        x, group : optional
            For a regression or a grouped fit: one for each point, or one for all. x has no intercept.
        dimension : name, position from 1, or a list of them, optional
            Take the exact marginal of these columns.
        band : bool, "pointwise" or "simultaneous"
            Add a credible band; a simultaneous one holds whole curves over these points.
        level : float
            The band's probability.

        Returns
        -------
        ndarray (m,), or with ``band`` a DataFrame of estimate, low and high on the points' index.

        Examples
        --------
        >>> import pybnpmix as bnp
        >>> fit = bnp.PYdensity(bnp.datasets.load_galaxy(), seed=1)
        >>> fit.pdf([10, 20, 30], band=True).columns.tolist()
        ['estimate', 'low', 'high']
        """
        mixtures = self._mixtures.marginal(self._columns(dimension))
        return self._report(mixtures, density, self._locate(points, x, group, dimension), band, level)

    def logpdf(
        self,
        points: Any,
        *,
        x: Any = None,
        group: Any = None,
        dimension: Any = None,
        band: bool | str = False,
        level: float = 0.95,
    ) -> Any:
        """The log of `pdf`, which stays finite far out in the tails.

        >>> import pybnpmix as bnp
        >>> bnp.PYdensity(bnp.datasets.load_galaxy(), seed=1).logpdf([20, 1e4]).shape
        (2,)
        """
        mixtures = self._mixtures.marginal(self._columns(dimension))
        return self._report(mixtures, log_density, self._locate(points, x, group, dimension), band, level)

    def cdf(
        self,
        points: Any,
        *,
        x: Any = None,
        group: Any = None,
        dimension: Any = None,
        band: bool | str = False,
        level: float = 0.95,
    ) -> Any:
        """The posterior mean distribution function of one column; the arguments are those of `pdf`.

        >>> import pybnpmix as bnp
        >>> fit = bnp.PYdensity(bnp.datasets.load_faithful(), seed=1)
        >>> fit.cdf([3.0], dimension="eruptions").round(1)
        array([0.4])
        """
        mixtures = self._mixtures.marginal(self._columns(dimension, "cdf"))
        return self._report(
            mixtures, functionals.cumulative, self._locate(points, x, group, dimension), band, level
        )

    def quantile(
        self,
        q: Any,
        *,
        x: Any = None,
        group: Any = None,
        dimension: Any = None,
        band: bool | str = False,
        level: float = 0.95,
    ) -> Any:
        """The inverse of `cdf` at probabilities ``q`` (m,). Bands are from each draw's own quantiles.

        >>> import pybnpmix as bnp
        >>> bnp.PYdensity(bnp.datasets.load_galaxy(), seed=1).quantile(0.5).round()
        array([21.])
        """
        mixtures = self._mixtures.marginal(self._columns(dimension, "quantile"))
        values = checks.vector("q", q, max(np.size(q), 1))
        if values.min() <= 0 or values.max() >= 1:
            raise ValueError("q must hold probabilities strictly between 0 and 1, such as 0.95 for 95%.")
        located = self._at(values[:, None], q.index if isinstance(q, pd.Series) else None, x, group)
        return self._report(mixtures, functionals.quantiles, located, band, level)

    def conditional_mean(
        self,
        x: Any = None,
        *,
        group: Any = None,
        dimension: Any = None,
        band: bool | str = False,
        level: float = 0.95,
    ) -> Any:
        """The mean of the response at each of m rows of ``x``, or in each ``group``; otherwise as `pdf`.

        >>> import pybnpmix as bnp
        >>> fit = bnp.fit_mixture("waiting ~ eruptions", data=bnp.datasets.load_faithful(), seed=1)
        >>> fit.conditional_mean({"eruptions": [2.3, 4.3]}).round(-1)
        array([60., 80.])
        """
        mixtures = self._mixtures.marginal(self._columns(dimension, "conditional_mean"))
        located = self._at(np.zeros((1, 1)), None, x, group)
        return self._report(mixtures, functionals.expectation, located, band, level)

    def sample(self, size: int | None = None, *, x: Any = None, group: Any = None, seed: Any = None) -> Any:
        """Independent draws from the posterior predictive distribution.

        ``size`` of them, or one for each row of ``x`` or ``group``. Returns (size,) or (size, p) values,
        as a Series or DataFrame if the fit's columns had names or the rows have an index.

        >>> import pybnpmix as bnp
        >>> bnp.PYdensity(bnp.datasets.load_faithful(), seed=1).sample(5, seed=2).shape
        (5, 2)
        """
        mixtures, data = self._mixtures.pooled(), self._run.data
        points, index = self._at(
            np.zeros((checks.integer("size", 1 if size is None else size), 1)), None, x, group
        )
        values = functionals.sample(mixtures, points, np.random.default_rng(seed))
        if index is None and "y" not in data._named:
            return values[:, 0] if self.univariate else values
        frame = pd.DataFrame(values, index=index, columns=list(data.y_names))
        return frame.iloc[:, 0] if self.univariate else frame


def _has_columns(points: Any, names: Any) -> bool:
    columns = points if isinstance(points, dict) else getattr(points, "columns", ())
    return len(names) > 0 and set(names) <= set(map(str, columns))
