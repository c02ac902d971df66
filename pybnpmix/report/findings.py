"""What a fit found, in sentences for a reader who does not know the model."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pandas as pd

from pybnpmix.columns.screening import ROLES
from pybnpmix.inputs.cells import is_censored, is_missing
from pybnpmix.inputs.messages import count, rows
from pybnpmix.posterior import densities, group_comparison
from pybnpmix.posterior.branches import tells_clusters
from pybnpmix.posterior.checks.verdict import findings as check_findings
from pybnpmix.posterior.clustering import clusters as cluster_table
from pybnpmix.posterior.column_facts import limit_facts
from pybnpmix.posterior.cuts import FEW, other_cuts
from pybnpmix.posterior.densities import Query
from pybnpmix.posterior.follow_up import range_words
from pybnpmix.posterior.labelling import cluster_sizes, extended
from pybnpmix.posterior.posterior import Posterior
from pybnpmix.posterior.times import common_range, restricted_means, unseen
from pybnpmix.report import studies
from pybnpmix.report.branches import each_branch
from pybnpmix.report.traits import traits
from pybnpmix.report.trends import trends
from pybnpmix.report.wording import about, joined, percent

#: The most groups that get a sentence each, and the most traits in one.
_GROUPS, _TRAITS = 4, 3
#: A trait under this strength leaves most of a cluster among the other rows.
_FAINT = 0.6

#: What the failure of each check means for the findings.
_CAUTIONS = {
    "prior": "The model's assumptions, and not the data alone, have set how wide the clusters are.",
    "separation": "Some rows that are plainly apart have been put together, so there may be more clusters.",
    "ties": "Many rows share one value, and a cluster may be no more than that value.",
    "predictive": "The model does not reproduce some features of the data, so its probabilities may be off.",
    "residuals": "The model misses a pattern in the data, so its curves are wrong in places.",
    "independence": "Neighbouring rows are alike, so the intervals may be too narrow.",
    "levels": "The model does not reproduce how some of the categories go with the other columns.",
    "agreement": "Repeated runs found somewhat different clusters, so these are one reading among several.",
    "convergence": "The computation had not fully settled, so another run could change the details.",
}


def _about(fit: Posterior) -> str:
    """Counts are estimates in a fit that holds only a sample of its rows."""
    return "about " if fit.run.sharded else ""


def _number_of_clusters(fit: Posterior) -> str:
    part, n = fit.partition(progress=False), fit.run.n_rows
    k, sizes, chances = part.n_clusters, cluster_sizes(fit)[0], part.posterior_clusters
    text = f"The {count(n, fit.unit)} show no separate clusters." if n > 1 else "There is only one row."
    if k > 1:
        span = " to ".join(f"{size:,}" for size in np.unique([sizes.min(), sizes.max()]))
        text = (
            f"The {n:,} {fit.unit}s {'are divided' if fit.run.asked_clusters else 'fall'} into {k:,} clusters"
        )
        text += f", of {_about(fit)}{span} {fit.unit}s each." if k > FEW else "."
    if fit.run.asked_clusters:
        return text if k > 1 else f"The {count(n, fit.unit)} are taken as one cluster."
    if part.dist != "merged":  # a draw's components come and go, and are no count of these
        return text + " Each is a single component of the model, so they may overlap." * (k > 1)
    low, high = chances.index[np.searchsorted(chances.cumsum(), [0.05, 0.95])]
    low, high = min(low, k), max(high, k)
    if low < high:
        text += f" The number is not certain, and could be {low} {'or' if high == low + 1 else 'to'} {high}."
    return text


def _shares(fit: Posterior) -> list[tuple[int, str]]:
    """Gives each cluster's rows, and words its share of them or, in a survey, of the population."""
    if fit.data.study.survey_weights is None:
        return [(size, percent(size / fit.run.n_rows)) for size in cluster_sizes(fit)[0]]
    return [
        (size, f"{percent(share)} of the population")
        for size, share in cluster_table(fit).iloc[:, :2].itertuples(False)
    ]


def _each_cluster(fit: Posterior, first: int) -> list[str]:
    part, found, strongest = fit.partition(progress=False), [], []
    labels, all_seen = part.labels, bool(fit.columns) and not is_censored(fit.data.all_cells).any()
    for cluster, (size, share) in enumerate(_shares(fit) if 1 < part.n_clusters <= FEW else ()):
        name, share = f"Cluster {cluster + first}", f"{_about(fit)}{count(size, 'row')}, {share}"
        own = traits(fit, labels == cluster)[: _TRAITS - (part.n_clusters > 4)]
        words = [trait.words for trait in own]
        for i in [i for i, trait in enumerate(own) if trait.compares][:1]:
            words[i] = f"{words[i][:-1]} elsewhere)"
        strongest.append(own[0].strength if own else 0)
        if words:
            found.append(f"{name} ({share}) has {joined(words)}.")
        else:
            found.append(
                f"{name} ({share}) stands out in no single column." if all_seen else f"{name} has {share}."
            )
    if all_seen and strongest and np.median(strongest) < _FAINT and not fit.univariate:
        found.insert(
            0, "No single column separates the clusters well. They differ in how the columns go together."
        )
    return found


def _placing(fit: Posterior) -> list[str]:
    part, found = extended(fit, fit.partition(progress=False)), []
    if part.n_clusters > 1 and len(fit.draws) > 1:
        sure = float((part.to_frame()["probability"] >= 0.9).mean())
        some = "All" if sure == 1 else percent(sure).capitalize()
        found.append(
            f"{some} of the {fit.unit}s are placed in their cluster with a probability of 90% or more."
        )
    if outliers := cluster_sizes(fit)[1]:
        verb, named = "is an outlier" if outliers == 1 else "are outliers", fit.run.data.index[part.outliers]
        text = f"{_about(fit).capitalize()}{count(outliers, fit.unit)} {verb}, far from every cluster"
        found.append(
            f"{text}{', among them' if _about(fit) else ':'} {rows(named).replace('row', fit.unit, 1)}."
        )
    return [" ".join(found)] if found else []


def _clusters(fit: Posterior, first: int) -> list[str]:
    if (units := fit.units) is fit:
        each = _each_cluster(fit, first) or each_branch(fit, first)
    else:
        each = studies.each_trajectory(fit, first) if 1 < units.partition().n_clusters <= FEW else []
    return [_number_of_clusters(units), *each, *_placing(units), *other_cuts(units, first)]


def _median(fit: Posterior, column: int, code: int | None) -> str:
    """Of one group or of all rows. Beyond follow-up, the data gives no number."""
    group, limits = None if code is None else [fit.data.levels[code]], fit.follow_up.limits(column, code)
    query = Query(group=group, dimension=fit.columns[column], band=True, quiet=True)
    middle, low, high = densities.quantile(fit, 0.5, query).to_numpy(float)[0]
    if words := unseen(middle, limits):
        return words
    spread = min(high, limits[1]) - max(low, limits[0])
    start = unseen(low, limits) or about(low, spread)
    end = "past the end of follow-up" if high > limits[1] else about(high, spread)
    return about(middle, spread) + f" (95% interval {start} to {end})" * (len(fit.draws) > 1)


def _restricted_mean(fit: Posterior, column: int) -> str:
    """Of each group, or of all rows."""
    each = []
    for group, (mean, low, high) in restricted_means(fit, column).iterrows():
        mean, low, high = (about(value, high - low) for value in (mean, low, high))
        interval = f" (95% interval {low} to {high})" * (len(fit.draws) > 1)
        each.append(mean + interval + f" in group {group}" * fit.grouped)
    return (
        f"The restricted mean of {fit.columns[column]} {range_words(common_range(fit, column))}, in which a "
        f"value beyond that counts as the limit, is {joined(each)}."
    )


def _chances(fit: Posterior, column: int) -> str:
    """Of exceeding round values near the quartiles of those that were seen."""
    name, cells = fit.columns[column], fit.data.all_cells[:, column]
    low, high = quartiles = np.quantile(cells[np.isfinite(cells)], [0.25, 0.75])
    step = 10 ** np.floor(np.log10((high - low or abs(high) or 1) / 2))
    step = max(step, 1) if fit.data.columns[column].discrete else step
    points = np.unique((np.round(quartiles / step) * step).clip(*fit.follow_up.limits(column)))
    table = densities.survival(fit, points, Query(dimension=name, band=True)).map(percent)
    chances = [
        f"above {about(point, step / 100)} is {row.estimate} (95% interval {row.low} to {row.high})"
        for point, row in zip(points, table.itertuples(), strict=True)
    ]
    return f"The chance of a value {', and '.join(chances)}."


def _distribution(fit: Posterior) -> list[str]:
    """Of a lone column of numbers, or of the censored ones."""
    data, censored, found = fit.data, fit.follow_up.censored, []
    for j in [0] if fit.univariate else censored[:2]:
        name = fit.columns[j]
        if data.level_labels[j] or len(data.levels) > _GROUPS:
            continue
        if fit.grouped:
            medians = [f"{_median(fit, j, code)} in group {level}" for code, level in enumerate(data.levels)]
            found.append(f"The median of {name} is {joined(medians)}.")
        elif j in censored:
            found += [f"The median of {name} is {_median(fit, j, None)}.", _chances(fit, j)]
        else:
            low, high = densities.quantile(fit, [0.05, 0.95], Query(dimension=name))
            ends = " to ".join(about(end, (high - low) / 3) for end in (low, high))
            found.append(
                f"The median of {name} is {_median(fit, j, None)}. Nine in ten values lie from {ends}."
            )
        if j in fit.follow_up.restricted:
            found.append(_restricted_mean(fit, j))
    return found


def _differences(table: pd.DataFrame, limited: bool) -> str:
    different = table[table["different"]]
    if different.empty:
        return "There is no clear difference between the groups."
    top = different.loc[different["estimate"].idxmax()]
    overlap = (
        f"{'as far as both were observed, ' * limited}their distributions overlap by "
        f"{percent(1 - top['estimate'])} "
        f"(95% interval {percent(1 - top['high'])} to {percent(1 - top['low'])})"
    )
    if len(table) == 1:
        return f"The groups {top['first']} and {top['second']} differ: {overlap}."
    some = "All" if len(different) == len(table) else f"{len(different):,} of the"
    verb = "differs" if len(different) == 1 else "differ"
    return (
        f"{some} {len(table):,} pairs of groups {verb}. The furthest apart are {top['first']} and "
        f"{top['second']}: {overlap}."
    )


def _groups(fit: Posterior, first: int) -> list[str]:
    """With the clusters whose shares differ most, among those whose intervals are apart."""
    if len(fit.data.levels) < 2 or len(fit.draws) < 2:
        return []
    apart = []
    for cluster, own in group_comparison.shares(fit).groupby("cluster"):
        most, least = own.loc[own["estimate"].idxmax()], own.loc[own["estimate"].idxmin()]
        if most["low"] > least["high"]:
            text = (
                f"Cluster {cluster + first} makes up {percent(most['estimate'])} of group {most['group']}, "
                f"but {percent(least['estimate'])} of group {least['group']}."
            )
            apart.append((np.sqrt(most["estimate"]) - np.sqrt(least["estimate"]), text))
    shares = " ".join(text for _, text in sorted(apart, reverse=True)[:_TRAITS])
    differences = _differences(group_comparison.compare_groups(fit), bool(fit.follow_up.restricted))
    return [differences, *[shares] * bool(shares)]


def _data(fit: Posterior) -> list[str]:
    data, found = fit.run.data, []
    gaps = int(is_missing(data.all_cells).sum() + (0 if data.x_gaps is None else data.x_gaps.sum()))
    if gaps:
        found.append(
            f"{count(gaps, 'value')} {'is' if gaps == 1 else 'are'} missing. No row was dropped for that, on "
            "the assumption that being missing has nothing to do with the value itself."
        )
    if bounded := int(is_censored(data.all_cells).sum()):
        verb = "is" if bounded == 1 else "are"
        found.append(f"{count(bounded, 'value')} {verb} censored, or known only to lie in a range.")
    if found and fit.run.sharded:
        found.append(f"These counts are from a sample of {len(data.y):,} rows.")
    found += [f"{line} {text}." for line, text in limit_facts(fit).items()]
    if data.study.survey_weights is not None:
        found.append(
            "Medians and shares are those of the population, by the survey weights. Counts of rows and "
            "typical values are those of the sample."
        )
    if len(data.omitted):
        found.append(f"This leaves out {count(len(data.omitted), 'incomplete row')}.")
    if left := [name for name, why in (data.form.reasons if data.form else {}).items() if why not in ROLES]:
        found.append(f"The analysis does not use the column{'s' * (len(left) > 1)} {joined(left)}.")
    return [" ".join(found)] if found else []


def _if_known(fit: Posterior, tell: Callable[[], list[str]]) -> list[str]:
    """A fit from R may lack parameters, and a user's kernel a formula for what is asked."""
    with suppress(ValueError), np.errstate(all="ignore"):
        return tell() if fit.has_mixtures else []
    return []


def is_curve(fit: Posterior) -> bool:
    """Whether the components are pieces of a regression or a survival curve, rather than groups of rows."""
    return fit.units.regression or (
        fit.univariate and not fit.regression and bool(is_censored(fit.data.all_cells).any())
    )


def has_clusters(fit: Posterior) -> bool:
    """Tells whether the clusters need a section. One cluster of one column is only its density again."""
    lone = fit.run.automatic and fit.univariate and not (fit.regression or fit.grouped or fit.labels().any())
    return tells_clusters(fit) and not (lone and not other_cuts(fit))


def sentences(fit: Posterior, first: int = 0) -> list[str]:
    """The main finding comes first. Clusters are numbered from ``first``."""
    if fit.regression:
        found = _if_known(fit, lambda: trends(fit))
        if found and fit.units is not fit:
            found += _clusters(fit, first)
        elif found and fit.run.automatic and not fit.run.asked_clusters and tells_clusters(fit):
            found.append(f"{_number_of_clusters(fit)} They are separate branches at the same covariates.")
        return (found or _clusters(fit, first)) + _data(fit)
    groups = _if_known(fit, lambda: _groups(fit, first))
    distribution = _if_known(
        fit, lambda: _distribution(fit) if fit.data.study.se is None else studies.pooled(fit)
    )
    clusters = _clusters(fit, first)
    if is_curve(fit) and (groups or distribution):
        clusters, groups = [], groups[:1]
    body = distribution + clusters if fit.univariate else clusters + distribution
    return groups[:1] + body + groups[1:] + _data(fit)


def cautions(fit: Posterior) -> list[str]:
    """For each check that fails."""
    if not len(fit.draws):
        return []
    return [_CAUTIONS.get(name, found.message) for name, found in check_findings(fit).items() if not found.ok]
