"""The rows in the plane that best separates the clusters, with the columns' directions."""

import numpy as np
import pandas as pd
import plotnine as p9

from pybnpmix.inputs.abbreviating import abbreviated
from pybnpmix.inputs.messages import unquoted
from pybnpmix.inputs.scaling import robust_scaling
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.plots import observations, reading, slices
from pybnpmix.plots.axes import EVERYTHING, bulk, quartiles
from pybnpmix.plots.columns import ColumnView
from pybnpmix.plots.reading import Fits
from pybnpmix.plots.sheet import Sheet
from pybnpmix.posterior.posterior import Posterior
from pybnpmix.posterior.separation import separating_plane

_MOST_ARROWS, _MOST_LEVELS = 8, 12
#: The least correlation with the plane that earns an arrow, and the farthest value that can turn the plane.
_FAINT, _FAR = 0.2, 5
#: The cosine between arrows that point the same way, and how many such are drawn.
_PARALLEL, _IN_A_BUNDLE = 0.96, 3


def _features(fit: Posterior, columns: list[int], rows: Ints) -> pd.DataFrame:
    """Numbers on the scale on which they are modelled, and an indicator for each common category."""
    found = []
    for j in columns:
        column, name, values = ColumnView(fit, j), fit.columns[j], fit.filled[rows, j]
        if column.nominal:
            levels, counts = np.unique(values, return_counts=True)
            common = levels[1:] if len(levels) == 2 else levels[np.argsort(-counts)[:_MOST_LEVELS]]
            found += [pd.Series(1.0 * (values == level), name=column.named(level)) for level in common]
        else:
            own = values if fit.family is None else fit.family.of_column(j).coordinates(values[:, None])[:, 0]
            found.append(pd.Series(own, name=name))
    return pd.concat(found, axis=1)


def _add_arrows(sheet: Sheet, names: pd.Index, values: Floats, z: Floats) -> None:
    """An arrow is the regression of the plane on a standardised column. All are stretched alike."""
    values, centre, sd = values - values.mean(axis=0), z.mean(axis=0), z.std(axis=0) + 1e-12
    slopes = (values / (values.std(axis=0) + 1e-12)).T @ (z - centre) / len(z)
    strength = np.linalg.norm(slopes / sd, axis=1)
    shown: list[int] = []
    for j in np.argsort(-strength, kind="stable")[: np.count_nonzero(strength > _FAINT)]:
        alike = (slopes[shown] / sd) @ (slopes[j] / sd) > _PARALLEL * strength[shown] * strength[j]
        if len(shown) < _MOST_ARROWS and (len(names) <= _MOST_ARROWS or alike.sum() < _IN_A_BUNDLE):
            shown.append(j)
    if not shown:
        return
    room = np.where(slopes[shown] > 0, z.max(axis=0), z.min(axis=0)) - centre
    room += 0.06 * np.sign(room) * np.ptp(z, axis=0)
    x, y = (centre + slopes[shown] / np.abs(slopes[shown] / (room + 1e-12)).max()).T
    arrows = pd.DataFrame({"x": x, "y": y, "xend": centre[0], "yend": centre[1], "label": names[shown]})
    mapping, head = p9.aes("xend", "yend", xend="x", yend="y"), p9.arrow(20, 0.09)
    sheet.add(
        p9.geom_segment(mapping, sheet.rows("direction", [arrows]), color="#555B66", size=0.4, arrow=head)
    )
    sheet.label(arrows[["x", "y"]].assign(label=abbreviated(arrows["label"])))
    some = " Those that are short, or like several others, are left out." * (len(shown) < len(names))
    sheet.note(f"An arrow points to where the rows that are high in a column lie.{some}")


def projection(fits: Fits, sheet: Sheet) -> None:
    fit, options = reading.lead(fits), sheet.options
    columns = slices.columns(fit, sheet, len(fit.columns))
    if len(columns) < 2:
        raise ValueError(f"A projection needs at least two columns of {unquoted(fit.columns)}.")
    labels = fit.labels(options.partition)
    # A plane through a wide table's own columns could be turned to part any clusters.
    by_scores = fit.wide and options.dimension is None and fit.mixtures.family.width > 1
    k, count = int(labels.max()) + 1, f"{len(fit.columns if by_scores else columns):,}"
    sheet.note(
        f"The plane through the {count} columns in which the clusters overlap least."
        if k > 1
        else f"There is one cluster, so this is the plane in which the {count} columns vary most."
    )
    rows = observations.shown_rows(sheet, fit.n_rows, labels)
    features, usual = _features(fit, columns, rows), ~fit.outliers(options.partition)[rows]
    values = robust_scaling(features.to_numpy())(features.to_numpy())
    usual |= not usual.any()
    arrows = tame = np.clip(values[usual], -_FAR, _FAR)
    if by_scores:
        values = fit.geometry(fit.observed[rows])
        tame = np.clip(values[usual], -_FAR, _FAR)
    plane = (
        separating_plane(tame, labels[rows][usual]) if k > 1 or not by_scores else np.eye(tame.shape[1], 2)
    )
    plane *= np.sign(plane[np.abs(plane).argmax(axis=0), [0, 1]])
    z = (values - tame.mean(axis=0)) @ plane
    shown = None if options.show_clust is False else labels
    across, up = (
        EVERYTHING if options.whole else bulk(own, quartiles(own[usual], labels[rows][usual])) for own in z.T
    )
    frame = observations.row_frame(sheet, fit, rows, z[:, 0], z[:, 1], shown, (across, up))
    inside = np.clip(z, *np.transpose([across, up]))
    sheet.outside["this plane" if len(rows) == fit.n_rows else "the sample"] = int(
        (inside != z).any(axis=1).sum()
    )
    gaps = ~np.all([ColumnView(fit, j).exact for j in columns], axis=0)
    frame["imputed"] = gaps[frame["row"].to_numpy(int)]
    sheet.width, sheet.height = 6.6, 5.6
    sheet.x, sheet.y = "first direction", "second direction"
    observations.add_points(sheet, [frame], shown)
    _add_arrows(sheet, features.columns, arrows, inside[usual])
    observations.ring_outliers(sheet, fit, [frame])
