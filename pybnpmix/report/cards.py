"""The table of the clusters, as a card for each, so that it fits a page of any width."""

from html import escape
from itertools import combinations
from string import ascii_uppercase
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.plots.style import cluster_colours
from pybnpmix.posterior import clustering
from pybnpmix.posterior.cuts import FEW
from pybnpmix.posterior.follow_up import range_words
from pybnpmix.posterior.labelling import cluster_sizes
from pybnpmix.posterior.posterior import Posterior
from pybnpmix.posterior.relevance import told_columns
from pybnpmix.posterior.times import moment_names
from pybnpmix.report import markup
from pybnpmix.report.traits import traits
from pybnpmix.report.wording import number, percent

#: The lines of all cards together, and the fewest columns that are shown for all that.
_LINES, _FEWEST = 90, 4
#: The most levels of one column in a card.
_LEVELS = 5
#: The most columns of a wide table. More would add nothing to the picture.
_OF_WIDE = 12


def _line(label: str, value: str, interval: str = "", sd: str = "") -> str:
    return f"<tr><th>{escape(label)}</th><td>{value}</td><td><small>{interval}</small></td><td>{sd}</td></tr>"


def _estimate(row: pd.Series, name: str, label: str, variance: str | None = None) -> str:
    mean, low, high = (float(row[name + end]) for end in ("", "_low", "_high"))
    if name == "weight" or name.startswith("share["):
        digits = int(high - low < 0.03)
        return _line(label, f"{mean:.{digits}%}", f"{100 * low:.{digits}f} to {high:.{digits}%}")
    sd = "" if variance is None else number(np.sqrt(row[variance]))
    return _line(
        label, number(mean, high - low), f"{number(low, high - low)} to {number(high, high - low)}", sd
    )


def _own(fit: Posterior, column: str, names: list[str]) -> tuple[str | None, str | None, list[str]]:
    """Among the table's names, a column's mean, variance and shares."""
    mean, spreads = moment_names(fit, column, names)
    variance = spreads[0] if mean and spreads else None
    return mean, variance, [name for name in names if name.startswith(f"share[{column}=")]


def _shown_columns(fit: Posterior, clusters: int, partition: Any) -> list[int]:
    """All of them, or else those that most set the clusters apart."""
    room, labels = max(_FEWEST, _LINES // clusters), fit.labels(partition)
    strength = dict.fromkeys(told_columns(fit, partition), 0.0)
    room = min(room, _OF_WIDE) if fit.wide else room
    for cluster in range(clusters if room < len(strength) else 0):
        for trait in traits(fit, labels == cluster):
            strength[trait.column] += trait.strength**2
    return sorted(sorted(strength, key=lambda j: -strength[j])[:room])


def _lines(fit: Posterior, row: pd.Series, names: list[str], shown: list[int]) -> list[str]:
    lines, taken, short = [], {"weight"}, fit.short_columns
    described = {j: fit.columns[j] for j in (shown if fit.wide else range(len(fit.columns)))}
    for j, column in described.items():
        mean, variance, shares = _own(fit, column, names)
        taken |= {name for name in (mean, variance, *shares) if name}
        is_scale = mean and len(shares) > _LEVELS and not fit.data.level_labels[j]  # such as marks out of 10
        if j in shown and shares and not is_scale:
            commonest = sorted(shares, key=lambda name: -row[name])[:_LEVELS]
            kept = shares[1:] if len(shares) == 2 else [name for name in shares if name in commonest]
            lines += [_estimate(row, name, f"{short[j]} = {name[len(column) + 7 : -1]}") for name in kept]
        elif j in shown and mean:
            ends = fit.follow_up.restricted.get(j)
            lines.append(
                _estimate(row, mean, f"{short[j]}, {range_words(ends)}" if ends else short[j], variance)
            )
    taken |= {f"sigma2[{a}, {b}]" for a, b in combinations(described.values(), 2)}
    return lines + [_estimate(row, name, name) for name in names if name not in taken][: _LINES // 3]


def cards(fit: Posterior, branches: Any = None) -> list[str]:
    """Describes the largest clusters, or else the ``branches`` of a coarser cut."""
    sizes, notes = cluster_sizes(fit, branches)[0][:FEW], []
    bodies = [""] * len(sizes)
    if fit.has_mixtures:
        table = clustering.clusters(
            fit, branches, columns=(shown := _shown_columns(fit, len(sizes), branches))
        )
        names = [
            name for name in table.columns if f"{name}_low" in table.columns and table[name].notna().any()
        ]
        has_sd = any(_own(fit, fit.columns[j], names)[1] for j in shown)
        head = f"<thead><tr><th></th><th>mean</th><th>95% interval</th><th>{'sd' * has_sd}</th></tr></thead>"
        for cluster, (_, row) in enumerate(table.head(FEW).iterrows()):
            lines = [_estimate(row, "weight", "weight"), *_lines(fit, row, names, shown)]
            bodies[cluster] = f'<table class="numbers">{head}<tbody>{"".join(lines)}</tbody></table>'
        notes.append("The weight is a cluster's share of the population.")
        notes += ["The sd is the standard deviation within the cluster."] * has_sd
        if fit.follow_up.restricted:
            notes.append(
                "A line of a censored response rests on the prior beyond the range of the data."
                if fit.mixtures.family.regression
                else "A censored column has its restricted mean, in which a value beyond the range that is "
                "named counts as the end of that range."
            )
        if len(shown) < len(fit.columns):
            notes.append(
                f"These {len(shown)} of the {len(fit.columns):,} columns most set the clusters apart."
            )
        notes += ["The numbers of rows are estimated from the weights."] * fit.run.sharded
        notes.append("fit.clusters() has the whole table.")
    else:
        notes.append("This fit from R lacks the parameters that would describe them.")
    if branches is None and fit.partition().n_clusters > FEW:
        notes.append(f"These are the {FEW} largest clusters.")
    found = []
    for cluster, colour in enumerate(cluster_colours(len(sizes))):
        size, swatch = int(sizes[cluster]), f'<span class="swatch" style="background:{colour}"></span>'
        rows = f"<span>{size:,}</span> row{'s' * (size > 1)}, {percent(size / fit.run.n_rows)}"
        name = f"{swatch}Cluster {cluster}" if branches is None else f"Branch {ascii_uppercase[cluster]}"
        title = f"<h4>{name}<small>{rows}</small></h4>"
        found.append(f'<div class="card">{title}{bodies[cluster]}</div>')
    return [markup.paragraph(" ".join(notes)), f'<div class="cards">{"".join(found)}</div>']
