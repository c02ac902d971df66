"""The plots that a report shows."""

import io
from typing import Any

from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from plotnine import element_blank, theme

from pybnpmix.plots import covariates, kinds, reading
from pybnpmix.plots.api import plot
from pybnpmix.plots.columns import censored_columns, level_columns
from pybnpmix.posterior.cuts import FEW, coarsest_good, other_cuts
from pybnpmix.posterior.measures import read_measures
from pybnpmix.posterior.posterior import Posterior
from pybnpmix.report import markup
from pybnpmix.report.findings import has_clusters, is_curve
from pybnpmix.report.local_effects import shadowed

#: Pixels to the inch in the file, and on the page.
_DPI, _SHOWN_DPI = 160, 100

_TITLES = {
    "density": "Density",
    "ridges": "Density by group",
    "overlay": "The groups together",
    "groups": "Joint density by group",
    "shares": "The clusters' shares of each group",
    "distances": "Distances between the groups",
    "contour": "Joint density",
    "pairs": "Pairs of columns",
    "regression": "Regression",
    "effects": "Effects",
    "trajectories": "The subjects over time",
    "forest": "Measured and true values",
    "conditional": "Conditional densities",
    "survival": "Survival",
    "levels": "The levels in each cluster",
    "projection": "The clusters, in the view that best separates them",
    "profile": "What sets each cluster apart",
    "relevance": "The columns on which the clusters rest",
    "residuals": "Residuals",
    "scatter": "The rows",
    "clusters": "The clusters' shares of the fit",
    "tree": "The tree of clusters",
    "sizes": "Sizes",
    "uncertainty": "Uncertain rows",
    "similarity": "Posterior similarity",
    "n_clusters": "Clusters and components in a draw",
    "predictive": "Posterior predictive check",
    "trace": "Traces",
    "autocorrelation": "Autocorrelation",
}


#: Kinds of plot, with their arguments.
Plots = dict[str, dict[str, Any]]


def _estimates(fit: Posterior, suitable: list[str]) -> Plots:
    """The one that best shows the findings comes first."""
    bars = {"show_hist": True} if reading.has_data(fit) and fit.data.study.survey_weights is None else {}
    times: Plots = {"survival": {}} if censored_columns(fit) else {}
    merged = {"show_clust": True} if fit.is_merged() else {}
    if fit.regression:
        curves: Plots = {"regression": {}, "effects": {}, "conditional": {}}
        if covariates.table(fit).shape[1] == 1:
            del curves["effects"]
        if shadowed(fit):  # no curve that holds one of them fixed passes through the rows
            curves = {"scatter": {"show_clust": False}} | curves
        if any(measure.is_chance for measure in read_measures(fit)[:1] if fit.has_mixtures):
            del curves["conditional"]  # the first plot has these chances
        return (
            times | curves
            if kinds.follows_times(fit) or covariates.table(fit).shape[1] == 1
            else curves | times
        )
    if fit.univariate:
        if len(fit.data.levels) > kinds.MANY_GROUPS:
            return {"ridges": {}}
        return times | {"density": bars | (merged if not (times or fit.grouped) else {}), "overlay": {}}
    if fit.grouped:
        return {"groups": {}, "overlay": {}} | times
    if len(level_columns(fit)) == len(fit.columns):
        apart = len(fit.columns) > 2 and fit.partition().n_clusters > 1
        return {kind: {} for kind in ["profile"] * apart + ["levels"]}
    if len(fit.columns) == 2 or "pairs" not in suitable:
        return {"contour": merged or {"show_points": True}, "density": bars} | times
    plane: Plots = {"projection": {}} if fit.labels().any() or len(fit.columns) > kinds.MANY_COLUMNS else {}
    return plane | {"pairs": merged} | times


def _figure(fit: Posterior, kind: str, options: dict[str, Any]) -> str:
    """Its caption is set as text, which stays legible where the picture is shrunk."""
    figure, file = plot(fit, kind=kind, **options), io.BytesIO()
    caption, (width, height) = figure.labels.caption or "", figure.theme.getp("figure_size")
    size = width, height - 0.15 * len(caption.splitlines())
    figure += theme(plot_caption=element_blank(), figure_size=size, dpi=_DPI)
    with rc_context(figure.theme.rcParams):
        FigureCanvasAgg(figure.draw()).print_png(file)  # saving it would draw it twice
    call = ", ".join([f'kind="{kind}"', *(f"{name}={value}" for name, value in options.items())])
    return markup.image(
        file.getvalue(),
        round(_SHOWN_DPI * width),
        _TITLES[kind],
        " ".join(caption.split()),
        f"fit.plot({call})",
    )


def _wanted(fit: Posterior, suitable: list[str]) -> dict[str, Plots]:
    """By section of the report. No kind is drawn twice."""
    every: Plots = {"trajectories": {}, "forest": {}} | _estimates(fit, suitable)
    estimates = {kind: options for kind, options in every.items() if kind in suitable}
    several, apart = len(fit.draws) > 1, has_clusters(fit) and fit.units.partition().n_clusters > 1
    picture = next(kind for kind in ("clusters", "scatter", "sizes") if kind in suitable)
    profile = ["profile"] * (apart and len(fit.columns) > 2 and not fit.regression)
    opening, tree = [next(iter(estimates), picture)], ["tree"] * bool(coarsest_good(fit.units))
    if fit.grouped and several and apart and not (fit.univariate or fit.regression):
        opening.insert(0, "shares")
    elif not tree:
        opening += profile
    automatic = fit.run.automatic
    # For a result of `fit`, the opening may already show the rows by cluster better than outlines would.
    crowded = "contour" in estimates and fit.partition().n_clusters > FEW
    idle = {"projection", "profile"} & set(estimates) or (automatic and (crowded or not apart))
    ranking = ["relevance"] * (apart and len(fit.columns) >= kinds.MANY_COLUMNS and not fit.regression)
    clusters = profile + ranking + [picture] * (not idle) + ["levels"] * apart
    if several and not (automatic and is_curve(fit)):
        clusters += ["tree"] * (automatic and (apart or bool(other_cuts(fit.units))))
        numbers = len(level_columns(fit)) < len(fit.columns)  # rows of levels alone lie on each other
        clusters += ["uncertainty"] * (apart and numbers) + ["similarity"] * apart + ["n_clusters"]
    sections = {
        "Findings": tree + opening,
        "Estimate": list(estimates),
        "Groups": ["shares", *["distances"] * (len(fit.data.levels) > 2)] * several,
        "Clusters": clusters * has_clusters(fit),
        "Checks": ["residuals", "predictive"] + ["trace", "autocorrelation"] * (several and not automatic),
    }
    left = set(suitable)
    wanted: dict[str, Plots] = {}
    for section, names in sections.items():
        wanted[section] = {kind: estimates.get(kind, {}) for kind in names if kind in left}
        left -= set(names)
    return wanted


def figures(fit: Posterior) -> dict[str, list[str]]:
    """By section of the report."""
    found: dict[str, list[str]] = {}
    for section, plots in _wanted(fit, kinds.suitable({"": fit})).items():
        found[section] = []
        for kind in plots:
            try:
                found[section].append(_figure(fit, kind, plots[kind]))
            except ValueError as error:  # such as traces that never change: the page says so, and goes on
                found[section].append(markup.heading(_TITLES[kind]) + markup.paragraph(f"Not drawn. {error}"))
    return found
