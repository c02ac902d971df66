"""scikit-learn estimators that cluster, regress and impute with the package's models (extra ``sklearn``)."""

try:
    from sklearn.utils.validation import validate_data as _validate_data  # noqa: F401
except ImportError:
    raise ImportError(
        "pybnpmix.estimator needs scikit-learn 1.6 or later: pip install scikit-learn"
    ) from None

from pybnpmix.estimator.automatic import BNPImputer, BNPRegressor
from pybnpmix.estimator.mixture import BNPMixture

__all__ = ["BNPMixture", "BNPRegressor", "BNPImputer"]
