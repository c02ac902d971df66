"""The classes of the package's warnings, by which they can be filtered. Each is a ``UserWarning``."""

__all__ = [
    "BNPWarning",
    "DataWarning",
    "FitWarning",
    "FollowUpWarning",
    "LeftOutWarning",
    "NewValueWarning",
    "OmittedRowsWarning",
    "SettingWarning",
]


class BNPWarning(UserWarning):
    """Any warning of the package.

    >>> import warnings
    >>> import pybnpmix as bnp
    >>> with warnings.catch_warnings(action="ignore", category=bnp.warnings.BNPWarning):
    ...     fit = bnp.fit({"a": [1.5, 2.5, 4.0, 9.0], "b": 7}, max_sweeps=4)
    """


class DataWarning(BNPWarning):
    """A file or a table may not mean what it was taken to, as where -999 is among the values.

    >>> import warnings
    >>> import pybnpmix as bnp
    >>> with warnings.catch_warnings(action="ignore", category=bnp.warnings.DataWarning):
    ...     fit = bnp.fit_mixture([*range(20), -999, -999], niter=4)
    """


class LeftOutWarning(BNPWarning):
    """Columns were not fitted, such as an identifier or a constant.

    >>> import warnings
    >>> import pybnpmix as bnp
    >>> with warnings.catch_warnings(action="ignore", category=bnp.warnings.LeftOutWarning):
    ...     fit = bnp.fit({"a": [1.5, 2.5, 4.0, 9.0], "b": 7}, max_sweeps=4)
    """


class OmittedRowsWarning(BNPWarning):
    """Rows with missing values were not fitted.

    >>> import warnings
    >>> import pybnpmix as bnp
    >>> with warnings.catch_warnings(action="ignore", category=bnp.warnings.OmittedRowsWarning):
    ...     fit = bnp.fit_mixture([1.5, 2.5, None, 9.0], na="omit", niter=4)
    """


class NewValueWarning(BNPWarning):
    """A new row has an unseen level, or a value that its column's guessed kind does not allow.

    >>> import warnings
    >>> import pybnpmix as bnp
    >>> with warnings.catch_warnings(action="ignore", category=bnp.warnings.NewValueWarning):
    ...     labels = bnp.fit(["a", "b", "a", "b"], max_sweeps=4).predict(["c"])
    """


class SettingWarning(BNPWarning):
    """An argument was ignored or changed, or does not suit the data.

    >>> import warnings
    >>> import pybnpmix as bnp
    >>> with warnings.catch_warnings(action="ignore", category=bnp.warnings.SettingWarning):
    ...     fit = bnp.PYdensity([1.5, 2.5, 4.0, 9.0], {"niter": 4.5})
    """


class FollowUpWarning(BNPWarning):
    """An answer rests on the prior: it is about times past follow-up, or values below a limit of detection.

    >>> import warnings
    >>> import pybnpmix as bnp
    >>> fit = bnp.fit(bnp.censored([3, 5, 6, 8, 9, 12, 14, 20], event=[1, 1, 0, 1, 1, 0, 1, 0]), seed=1)
    >>> with warnings.catch_warnings(action="ignore", category=bnp.warnings.FollowUpWarning):
    ...     late = fit.survival(30, band=True)
    """


class FitWarning(BNPWarning):
    """A result is not to be relied on as it stands, as when the chains have not settled.

    >>> import warnings
    >>> import pybnpmix as bnp
    >>> with warnings.catch_warnings(action="ignore", category=bnp.warnings.FitWarning):
    ...     fit = bnp.fit([1.5, 2.5, 4.0, 9.0], max_sweeps=4)
    """
