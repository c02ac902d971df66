"""`plot` and `plot_data`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from pybnpmix.plots.options import read_options
from pybnpmix.posterior.posterior import Posterior, posterior_of

if TYPE_CHECKING:
    from plotnine import ggplot

    from pybnpmix.plots.sheet import Sheet


#: Why a fit's curves need not pass through its rows, and the kinds that can draw both.
_OF_ROWS = {
    "se": "The fit is of the true values, and any rows are as they were measured.",
    "survey_weights": "The fit is of the population, and any rows are the sample's, without their weights.",
}
_WITH_ROWS = ("density", "contour", "pairs", "regression", "clusters", "cdf", "survival", "projection")


def _read_fits(given: Any, kde: bool | None) -> dict[str, Posterior]:
    if isinstance(given, Mapping):
        fits = {str(name): fit for name, fit in given.items()}
        if len(fits) < len(given) or (kde and "KDE" in fits) or "" in fits:
            raise ValueError(
                "The fits need names that are not empty and differ, also from 'KDE'. Rename them."
            )
    elif isinstance(given, list | tuple):
        fits = {f"fit {i + 1}": fit for i, fit in enumerate(given)}
    else:
        fits = {"": given}
    if not fits:
        raise ValueError("There is nothing to plot. Give a fit, or a list or dict of fits.")
    return {name: _read_fit(fit) for name, fit in fits.items()}


def _read_fit(fit: Any) -> Posterior:
    try:
        posterior = posterior_of(fit)
    except TypeError:
        raise TypeError(
            f"plot takes a BNPdens, or a list or dict of them, not {type(fit).__name__}."
        ) from None
    posterior.require_draws()
    return posterior


def sheet_of(fit: Any, kind: str | None = None, **given: Any) -> "Sheet":
    from pybnpmix.plots.defaults import settle, show_merged
    from pybnpmix.plots.follow_up import add_lines
    from pybnpmix.plots.kinds import KINDS, choose
    from pybnpmix.plots.sheet import Sheet

    options = read_options(given)
    fits, sheet = _read_fits(fit, options.kde), Sheet(options)
    chosen = choose(kind, fits, options)
    if KINDS[chosen].of_labels:
        fits = {name: each.units for name, each in fits.items()}
    show_merged(chosen, kind is None, fits, sheet)
    settle(chosen, fits, sheet)
    KINDS[chosen].draw(fits, sheet)
    add_lines(sheet)
    if (study := next(iter(fits.values())).data.study.given) in _OF_ROWS and chosen in _WITH_ROWS:
        sheet.note(_OF_ROWS[study])
    if options.log and not sheet.logs:
        raise ValueError(
            "log needs a column on an axis whose values are all above zero, without levels or a point mass. "
            "Choose one with dimension, or leave log out."
        )
    if (run := next(iter(fits.values())).run).partly_labelled:
        sheet.of_watched(run.n_labelled, run.n_rows, run.watched)
    if approximate := [name for name, each in fits.items() if each.approximate]:
        sheet.subtitle = "Variational approximation" + f": {', '.join(approximate)}" * (len(fits) > 1)
    return sheet


def plot(
    fit: Any,
    dimension: Any = None,
    col: Any = None,
    show_points: bool | None = None,
    show_hist: bool | None = None,
    show_clust: bool | None = None,
    bin_size: float | None = None,
    wrap_dim: Any = None,
    xlab: str | None = None,
    ylab: str | None = None,
    band: bool | str | None = None,
    conf_level: Any = None,
    *,
    kind: str | None = None,
    **options: Any,
) -> "ggplot":
    """Plot a fit, or compare several. The result is a plotnine plot: extend it with ``+``, or ``save`` it.

    The arguments up to ``conf_level`` are BNPmix's. One that does not suit the plot is an error.

    Parameters
    ----------
    fit : BNPdens, or a list or dict of them
        Several are drawn over each other, under the dict's names.
    dimension : name, position from 1, or a list of them, optional
        The columns to show; also spelt ``dim``. One column, or the same one twice, gives its marginal.
    col : colour, optional
    show_points, show_hist, show_clust : bool, optional
        Add the rows, their histogram, or the rows coloured by estimated cluster.
    bin_size : float, optional
        The width of the histogram's bins.
    wrap_dim : (rows, columns), optional
        The layout of the panels.
    xlab, ylab : str, optional
        By default, the data's column names.
    band : bool, "pointwise" or "simultaneous", optional
        The credible band, which curves have by default.
    conf_level : float or (float, float), optional
        The band's probability, 0.95, or its two quantiles, (0.025, 0.975).
    kind : str, optional
        Densities: "density", "contour", "pairs", "overlay", "ridges", "cdf", "survival". Regressions:
        "scatter", "conditional", "regression", "effects", "residuals". Studies: "trajectories", "forest".
        Clusters: "projection", "profile", "relevance",
        "tree", "clusters", "levels", "sizes", "similarity", "uncertainty", "n_clusters". Groups: "groups",
        "shares", "distances". Checks: "trace", "autocorrelation", "predictive". The default suits the fit,
        and for BNPmix's functions is the plot that BNPmix draws.
    limits : (low, high) or "all", optional
        The range over which a curve is drawn. By default an axis leaves out a few far rows if they would
        take half of it, and the caption counts them; "all" keeps them. A censored column stops at the end of
        follow-up, which is marked if the limits go past it.
    log : bool, or names of columns, optional
        A log scale for these columns, or for all that are positive. A density is then that of log₁₀.
    show_modes, show_outliers : bool, optional
        Mark the modes with their probabilities, or ring the outliers and write their index labels.
    levels, quantiles : sequence of float, optional
        The probabilities of regions and ellipses, and of a regression's quantile curves.
    covariate : name or list of names, optional
        The covariates along the x axis, or the one that conditional densities vary.
    at : sequence, dict or DataFrame, optional
        The covariates' values for conditional densities.
    given : dict or DataFrame, optional
        Values of other columns. A density, distribution or survival function is drawn given each row of them.
    groups, traces : list, optional
        The groups, or the columns of ``fit.to_frame()``, to show.
    partition : BNPpart or labels (n,), optional
        In place of ``fit.partition()``.
    kde : bool, optional
        Add a Gaussian kernel density estimate, with the normal reference bandwidth.

    Returns
    -------
    plotnine.ggplot
        Its ``data`` is the frame of `plot_data`.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> from plotnine import labs
    >>> fit = bnp.PYdensity(bnp.datasets.load_galaxy(), seed=1)
    >>> figure = bnp.plot(fit, show_hist=True) + labs(title="Galaxies")
    >>> figure.labels.x
    'velocity'
    """
    given = {name: value for name, value in locals().items() if name != "options"}
    return sheet_of(**given, **options).plot()


def plot_data(fit: Any, *args: Any, **options: Any) -> pd.DataFrame:
    """The tidy frame that `plot` draws, given the same arguments.

    Returns
    -------
    DataFrame
        A row for each point that is drawn: its ``layer``, ``x`` and ``y``, and where they apply a band's
        ``low`` and ``high``, ``panel``, ``cluster``, ``fit`` and others, which docs/plots.md lists.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> fit = bnp.PYdensity(bnp.datasets.load_galaxy(), seed=1)
    >>> bnp.plot_data(fit).columns.tolist()
    ['layer', 'x', 'y', 'low', 'high', 'panel']
    """
    return plot(fit, *args, **options).data
