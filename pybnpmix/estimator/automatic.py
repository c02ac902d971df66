"""`fit` as a regressor and as an imputer."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, RegressorMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_consistent_length, check_is_fitted, column_or_1d

from pybnpmix.estimator.conventions import draw_seed, validated
from pybnpmix.fitting import automatic
from pybnpmix.inputs.dtypes import NUMERIC, kind_of
from pybnpmix.numerics.arrays import Floats
from pybnpmix.result import BNPdens


class _Automatic(BaseEstimator):
    def __init__(
        self, *, types: Any = None, ess: float = 100, max_sweeps: int | None = None, random_state: Any = None
    ) -> None:
        self.types, self.ess, self.max_sweeps, self.random_state = types, ess, max_sweeps, random_state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags

    def _table(self, X: Any, reset: bool) -> pd.DataFrame:
        """Gives X under the features' names, with its rows matched by position."""
        if not reset:
            check_is_fitted(self)
        frame = pd.DataFrame(validated(self, X, reset)).reset_index(drop=True)
        names = getattr(self, "feature_names_in_", [f"x{j}" for j in range(frame.shape[1])])
        return frame.set_axis(list(names), axis=1)

    def _fit(self, *tables: Any) -> BNPdens:
        options = {"types": self.types, "ess": self.ess, "max_sweeps": self.max_sweeps, "progress": False}
        return automatic.fit(*tables, **options, seed=draw_seed(self.random_state))


class BNPRegressor(RegressorMixin, _Automatic):
    """Predicts a number by the regression of `pybnpmix.fit`. X may have gaps, text and categories.

    Parameters
    ----------
    types, ess, max_sweeps
        As for `pybnpmix.fit`. The response is called "y", and an array's columns "x0", "x1" and so on.
    random_state : int, RandomState or None

    Attributes
    ----------
    fit_ : BNPdens
        The whole posterior, with the ``effects``, the quantiles and the bands.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> birds = bnp.datasets.load_penguins()
    >>> X, y = birds[["species", "sex", "flipper_length_mm"]], birds["body_mass_g"]
    >>> bnp.estimator.BNPRegressor(random_state=0).fit(X, y).score(X, y) > 0.8
    True
    """

    def fit(self, X: Any, y: Any) -> Self:
        """Fits y (n,) given X (n, d)."""
        table = self._table(X, reset=True)
        y = check_array(column_or_1d(y, warn=True), ensure_2d=False, dtype=np.float64, input_name="y")
        check_consistent_length(table, y)
        name = next(name for name in ("y" + "_" * i for i in range(1 + table.shape[1])) if name not in table)
        self.fit_ = self._fit(pd.Series(y, name=name), table)
        return self

    def predict(self, X: Any) -> Floats:
        """Gives (m,) the conditional mean. A gap or an unseen level is averaged over."""
        table = self._table(X, reset=False)
        return np.asarray(self.fit_.conditional_mean(table))


class BNPImputer(OneToOneFeatureMixin, TransformerMixin, _Automatic):
    """Fills the gaps of a table from the joint distribution that `pybnpmix.fit` estimates.

    A gap gets its posterior mean, the nearest count to that, or its likeliest level. In a column that the fit
    leaves out, such as a constant or an identifier, it gets the commonest value, or 0 if there is none. A
    table of numbers comes back as an array, and a DataFrame that has labels as a DataFrame.

    Parameters
    ----------
    types, ess, max_sweeps
        As for `pybnpmix.fit`. An array's columns are called "x0", "x1" and so on.
    random_state : int, RandomState or None

    Attributes
    ----------
    fit_ : BNPdens
        The whole posterior, whose ``impute(draws=)`` gives multiple imputations.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> birds = bnp.datasets.load_penguins()[["body_mass_g", "species", "sex"]]
    >>> int(bnp.estimator.BNPImputer(random_state=0).fit_transform(birds).isna().sum().sum())
    0
    """

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fits X (n, p); y is ignored."""
        table = self._table(X, reset=True)
        self.fit_ = self._fit(table)
        others = table.drop(columns=self.fit_.columns).items()
        self._commonest = {name: next(iter(column.mode()), 0) for name, column in others}
        return self

    def transform(self, X: Any) -> Any:
        """Gives (m, p) X with its gaps filled."""
        table = self._table(X, reset=False)
        filled = self.fit_.impute(table).fillna(self._commonest)
        if all(kind_of(column) in NUMERIC for _, column in filled.items()):
            return filled.to_numpy(float)
        return (
            filled.set_axis(X.index).set_axis(X.columns, axis=1)
            if isinstance(X, pd.DataFrame)
            else filled.to_numpy()
        )
