"""The kinds of plot: which fits and arguments each suits, and which one is drawn by default."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pybnpmix.inputs.messages import suggestion
from pybnpmix.plots import (
    chains,
    clusters,
    components,
    contours,
    covariates,
    criticism,
    curves,
    distributions,
    groups,
    intervals,
    levels,
    profile,
    projection,
    reading,
    regression,
    relevance,
    residuals,
    slices,
    stored,
    trajectories,
    tree,
)
from pybnpmix.plots.columns import censored_columns, level_columns, ordered_columns
from pybnpmix.plots.options import Options
from pybnpmix.plots.reading import Fits
from pybnpmix.plots.sheet import Sheet
from pybnpmix.posterior.posterior import Posterior
from pybnpmix.posterior.trajectories import time_of

#: With more rows, no default plot waits for the partition. With more groups, panels give way to ridges.
MANY_ROWS, MANY_GROUPS = 10_000, 30
#: With so many columns, no two of them show the clusters.
MANY_COLUMNS = 5

#: What a fit lacks for a kind of plot, or None.
Need = Callable[[Posterior], str | None]


def _need(holds: Callable[[Posterior], object], what: str) -> Need:
    return lambda fit: None if holds(fit) else what


def _density_of(count: int) -> Need:
    def lack(fit: Posterior) -> str | None:
        if fit.has_mixtures:
            return None if len(fit.columns) == count else _marginals(fit)
        if stored.has_density(fit, count):
            return None
        return (
            "parameters or densities on a full grid, which this fit from R lacks (in R, set out_param = TRUE)"
        )

    return lack


_parameters = _need(
    lambda fit: fit.has_mixtures,
    "parameters, which this fit from R lacks (in R, set out_param = TRUE; DDPdensity keeps none)",
)
_marginals = _need(reading.has_marginals, "a kernel with a formula for its marginals")
_data = _need(reading.has_data, "the data, which a grouped fit from R does not keep")
_columns = _need(lambda fit: not fit.univariate, "two or more columns")
_x = _need(lambda fit: fit.regression, "covariates")
_named_x = _need(lambda fit: covariates.table(fit).shape[1], "covariates")
_plain = _need(lambda fit: not reading.has_regressions(fit), "a fit that is not a regression")
_series = _need(lambda fit: fit.grouped or fit.regression, "groups or covariates")
_groups = _need(lambda fit: fit.grouped, "groups")
_pairs = _need(lambda fit: len(fit.data.levels) > 1, "two or more groups")
_no_x = _need(lambda fit: not fit.regression, "a fit without covariates")
_planar = _need(clusters.is_planar, "covariates, or two or more columns")
_samples = _need(reading.can_sample, "a kernel that can be sampled")
_levels = _need(level_columns, "an ordinal or categorical column")
_order = _need(ordered_columns, "a column that is not categorical")
_functions = _need(reading.has_distributions, "a kernel with a formula for its distribution function")
_rows = _need(lambda fit: fit.data.study.subject is None, "clusters of rows, and not of subjects")
_times = _need(
    lambda fit: fit.data.study.subject is not None and time_of(fit),
    "subjects, with a covariate that changes in them",
)
_errors = _need(lambda fit: fit.data.study.se is not None, "standard errors, given as se")
_as_sampled = _need(
    lambda fit: not fit.data.study.given, "rows without subjects, standard errors or survey weights"
)
_chains = _need(
    lambda fit: fit.elbo is None and np.bincount(fit.draws.chain).max() > 3, "chains of 4 draws or more"
)
_parts = _need(
    lambda fit: (
        reading.has_distributions(fit) and covariates.table(fit).shape[1] and ordered_columns(fit)
        if reading.has_regressions(fit)
        else len(fit.columns) == 2 or reading.has_marginals(fit)
    ),
    "a kernel with formulas for its marginals, or a regression with a formula for its mean",
)


@dataclass(frozen=True)
class Kind:
    draw: Callable[[Fits, Sheet], None]
    needs: tuple[Need, ...]
    #: The arguments that it takes, besides xlab and ylab.
    takes: str
    compares: bool = False
    #: Whether it draws the labels alone, so that with repeated measures it is of the subjects.
    of_labels: bool = False


_BAND, _POINTS, _BARS = "band conf_level", "show_points show_clust partition", "show_hist bin_size"
#: The kinds that draw no clusters unless they are asked to.
OPTIONAL_CLUSTERS = ("density", "contour", "pairs", "groups")
_ALL = 'limits="all"'
_SERIES = f"dimension {_BAND} limits {_ALL} log covariate at"
_PLANE = f"{_POINTS} show_outliers {_ALL} log"
_FUNCTION = f"{_SERIES} col show_points wrap_dim groups given"

KINDS = {
    "density": Kind(
        curves.density,
        (_plain, _density_of(1)),
        f"dimension col {_PLANE} {_BARS} wrap_dim {_BAND} limits groups kde given show_modes",
        compares=True,
    ),
    "contour": Kind(
        contours.contour,
        (_columns, _plain, _density_of(2)),
        f"dimension col {_PLANE} levels kde show_modes",
        True,
    ),
    "pairs": Kind(
        contours.pairs, (_columns, _plain, _density_of(1)), f"dimension col {_PLANE} {_BARS} {_BAND} levels"
    ),
    "scatter": Kind(clusters.scatter, (_rows, _planar), f"dimension {_PLANE} wrap_dim covariate"),
    "conditional": Kind(
        curves.conditional, (_x, _density_of(1)), f"{_SERIES} col wrap_dim show_modes", compares=True
    ),
    "regression": Kind(
        regression.regression,
        (_named_x, _parameters, _marginals),
        f"dimension col show_points wrap_dim {_BAND} quantiles covariate {_ALL}",
        compares=True,
    ),
    "effects": Kind(
        intervals.effects, (_named_x, _parameters, _functions), "col conf_level covariate wrap_dim"
    ),
    "trajectories": Kind(trajectories.trajectories, (_times,), f"show_clust partition conf_level {_ALL}"),
    "forest": Kind(intervals.forest, (_errors,), "col conf_level"),
    "residuals": Kind(
        residuals.residuals,
        (_named_x, _parameters, _order, _functions),
        f"dimension col wrap_dim covariate {_ALL}",
    ),
    "overlay": Kind(groups.overlay, (_series, _density_of(1)), f"{_SERIES} groups"),
    "ridges": Kind(curves.ridges, (_series, _density_of(1)), f"{_SERIES} col groups"),
    "groups": Kind(
        groups.planes,
        (_groups, _no_x, _columns, _parameters, _density_of(2)),
        f"dimension col {_PLANE} wrap_dim levels groups",
    ),
    "shares": Kind(
        groups.shares, (_groups, _parameters), "col show_clust partition wrap_dim conf_level groups"
    ),
    "distances": Kind(groups.distances, (_pairs, _parameters, _samples), "col conf_level groups"),
    "clusters": Kind(
        components.split,
        (_rows, _parameters, _parts),
        f"dimension col {_PLANE} {_BARS} wrap_dim levels covariate",
    ),
    "projection": Kind(
        projection.projection, (_data, _columns, _plain), f"dimension {_POINTS} show_outliers {_ALL}"
    ),
    "profile": Kind(
        profile.profile,
        (_parameters, _plain, _functions),
        "dimension show_clust partition wrap_dim conf_level",
    ),
    "relevance": Kind(relevance.relevance, (_data, _columns), "dimension col show_clust partition"),
    "levels": Kind(
        levels.levels, (_parameters, _plain, _levels), "dimension show_clust partition wrap_dim conf_level"
    ),
    "tree": Kind(tree.tree, (_data,), "show_clust partition", of_labels=True),
    "sizes": Kind(clusters.sizes, (), "col show_clust partition", of_labels=True),
    "similarity": Kind(clusters.similarity, (), "col show_clust partition", of_labels=True),
    "uncertainty": Kind(
        clusters.uncertainty, (_rows, _data), f"dimension {_POINTS} {_ALL} log wrap_dim covariate"
    ),
    "n_clusters": Kind(criticism.n_clusters, (), "col show_clust partition", True, True),
    "cdf": Kind(distributions.cdf, (_parameters, _order, _functions), _FUNCTION, compares=True),
    "survival": Kind(distributions.survival, (_parameters, _order, _functions), _FUNCTION, compares=True),
    "trace": Kind(chains.trace, (), "col wrap_dim traces"),
    "autocorrelation": Kind(chains.autocorrelation, (_chains,), "col wrap_dim traces"),
    "predictive": Kind(
        criticism.predictive,
        (_as_sampled, _parameters, _samples),
        f"dimension col {_BARS} wrap_dim conf_level {_ALL} log",
    ),
}


def _lack(name: str, fits: Fits) -> str | None:
    kind = KINDS[name]
    if len(fits) > 1 and not kind.compares:
        return "a single fit"
    if len(fits) > 1 and name == "density" and len({fit.grouped for fit in fits.values()}) > 1:
        return "fits that all have groups, or none"
    if name in ("cdf", "survival") and len({(fit.grouped, fit.regression) for fit in fits.values()}) > 1:
        return "fits of the same sort"
    if len(fits) > 1 and name == "regression" and not all(map(reading.has_distributions, fits.values())):
        return "regressions with parameters, and a formula for their means"
    return next((what for need in kind.needs for fit in fits.values() if (what := need(fit))), None)


def suitable(fits: Fits) -> list[str]:
    return [name for name in KINDS if _lack(name, fits) is None]


def _idle(name: str, fits: Fits, options: Options) -> set[str]:
    """The arguments of a kind that would do nothing for these fits."""
    fit, idle = reading.lead(fits), set()
    columns = len(set(slices.columns(fit, Sheet(options), 2)))
    if not fit.regression:
        idle |= {"covariate", "at"}
    if not fit.grouped or (fit.regression and name not in ("shares", "distances")):
        idle |= {"groups"}
    if not reading.has_data(fit):
        idle |= {*_POINTS.split(), *_BARS.split(), "kde", "show_outliers"} if name == "density" else set()
    if len(fits) > 1 or options.kde:
        idle |= {"col", "show_clust", "partition", "quantiles", "show_modes", "show_outliers"}
    if options.kde or not all(each.has_mixtures for each in fits.values()):
        idle |= {"log", "show_modes"}
    averaged = (fit.grouped or fit.regression) if name == "contour" else (fit.grouped and fit.regression)
    if averaged:
        idle |= {"show_modes"}
    if fit.univariate or len(fits) > 1 or not reading.has_marginals(fit):
        idle |= {"given"}
    elif options.given is not None and name == "density":
        idle |= {"col", "kde", "show_modes", "show_outliers", *_POINTS.split(), *_BARS.split()}
    if name == "trace" and fit.elbo is not None:
        idle |= {"traces", "wrap_dim"}
    if name == "clusters":
        curve = columns == 1 and not reading.has_regressions(fit)
        idle |= set() if curve else {"col", *_BARS.split()}
        idle |= {"levels"} if columns == 1 else set()
        idle |= {"log", "show_outliers"} if reading.has_regressions(fit) else {"covariate", "wrap_dim"}
    if name in ("scatter", "uncertainty") and not fit.regression:
        idle |= {"wrap_dim"}
    if name == "density" and columns == 1 and not fit.grouped:
        idle |= {"wrap_dim"}
    return idle


def arguments(name: str, fits: Fits, options: Options) -> list[str]:
    idle = _idle(name, fits, options)
    return [argument for argument in [*KINDS[name].takes.split(), "xlab", "ylab"] if argument not in idle]


def _for_groups(fit: Posterior, options: Options) -> list[str]:
    count, columns = len(options.groups or fit.data.levels), len(slices.columns(fit, Sheet(options), 3))
    of_one = ["ridges", "density"] if count > MANY_GROUPS else ["density"]
    if columns == 2 and options.dimension is not None:
        return ["groups", "contour"] if count <= groups.FEW else ["contour"]
    if columns == 2 and count <= groups.FEW:
        return ["groups", "overlay", *of_one]
    return of_one if columns == 1 else ["overlay", *of_one]


def follows_times(fit: Posterior) -> bool:
    """Tells whether `fit` regressed one censored column, without subjects."""
    return fit.run.automatic and fit.univariate and fit.units is fit and bool(censored_columns(fit))


def _preferences(fits: Fits, options: Options) -> list[str]:
    """BNPmix's plot first, unless it would be slow or illegible; then those that can stand in for it."""
    fit = reading.lead(fits)
    large = fit.n_rows > MANY_ROWS
    shown = slices.columns(fit, Sheet(options), len(reading.names(fit)))
    times = [column for column in censored_columns(fit) if column in shown]
    if options.given is not None:
        order = ["survival", "density"] if times else ["density", "cdf"]
    elif fit.regression:
        order = ["scatter", "conditional", "regression"]
        order = order[::-1] if large or fit.run.automatic else order
    elif fit.grouped:
        order = _for_groups(fit, options)
    else:
        columns = len(slices.columns(fit, Sheet(options), 2))
        order = {1: ["density"], 2: ["contour", "scatter"]}.get(columns, ["pairs", "density"])
        only_levels = set(shown) <= set(level_columns(fit))
        if only_levels and (columns > 1 or options.dimension is None):
            order = ["levels", *order]
        if fit.run.automatic and options.dimension is None and len(shown) >= MANY_COLUMNS:
            order = ["projection", *order] if options.show_clust is not False else order
            order = ["profile", *order] if only_levels and fit.labels().any() else order
        if fit.run.latent_classes and options.dimension is None and len(shown) > 2:
            order = ["profile", *order]
    order = ["trajectories", *["forest"] * (fit.n_rows <= intervals.LINES and not fit.regression), *order]
    if times == shown[:1] == shown and (not fit.regression or follows_times(fit)):
        order = ["survival", *order]
    labels_only = ["n_clusters", "sizes"] if large else ["sizes", "n_clusters"]
    wants_labels = len(fits) == 1 and fit.output.out_type == "CLUST"
    if wants_labels:
        return labels_only + order
    fitting = suitable(fits)
    return order if any(name in fitting for name in order) else labels_only


def choose(kind: str | None, fits: Fits, options: Options) -> str:
    """The kind to draw, or an error that lists the kinds and arguments that suit."""
    fitting, these = suitable(fits), "this fit" if len(fits) == 1 else "these fits"
    listed = f"The kinds that suit {these} are: {', '.join(fitting)}."

    def unsuited(name: str) -> list[str]:
        known = arguments(name, fits, options)
        return [argument for argument in options.asked if argument not in known]

    if kind is None:
        if len({(fit.grouped, fit.regression) for fit in fits.values()}) > 1:
            raise ValueError(f"These fits are of different sorts, so choose a kind. {listed}")
        candidates = [name for name in _preferences(fits, options) if name in fitting]
        kind = next((name for name in candidates if not unsuited(name)), candidates[0])
    elif not isinstance(kind, str) or kind not in KINDS:
        near = suggestion(str(kind), fitting)
        raise ValueError(f"There is no kind {kind!r}. {f'{near} ' * near.startswith('Did')}{listed}")
    elif kind not in fitting:
        raise ValueError(f"kind={kind!r} needs {_lack(kind, fits)}. {listed}")
    if wrong := unsuited(kind):
        verb = "does" if len(wrong) == 1 else "do"
        others = [name for name in fitting if not unsuited(name)]
        raise ValueError(
            f"{' and '.join(wrong)} {verb} not suit kind={kind!r} for {these}. "
            f"The arguments that do are: {', '.join(arguments(kind, fits, options))}."
            + f" These kinds take what you gave: {', '.join(others)}."
            * bool(others)
        )
    if options.partition is not None and not options.show_clust and kind in OPTIONAL_CLUSTERS:
        raise ValueError("partition chooses the clusters that show_clust draws. Add show_clust=True.")
    return kind
