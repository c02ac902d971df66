"""A plot being put together: its rows, layer by layer, and the plotnine parts that draw them."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9
from plotnine.scales.scale import scale

from pybnpmix.inputs import messages
from pybnpmix.inputs.abbreviating import abbreviated
from pybnpmix.numerics.arrays import Ints
from pybnpmix.plots import labels
from pybnpmix.plots.options import Options
from pybnpmix.plots.style import COLOURS, GREY, INK, cluster_colours, cluster_shapes, theme_bnp
from pybnpmix.plots.ticks import LINE, LogBreaks, Matrix, Panels, Ticks, plain_numbers, set_scale

#: plotnine refuses to save a figure of more than 25 inches.
MOST_INCHES = 24.0
#: The most clusters that a legend tells apart.
IN_LEGEND = 10


@dataclass(frozen=True)
class Rows:
    """Picks a layer's rows out of the plot's frame, so that the frame is all the data there is."""

    layer: str
    panel: str | None = None
    #: A column that must not be missing.
    having: str | None = None
    marks: tuple[str, ...] = ()

    def __call__(self, frame: pd.DataFrame) -> pd.DataFrame:
        chosen = frame["layer"] == self.layer
        if self.panel is not None:
            chosen &= frame["panel"] == self.panel
        if self.having is not None:
            chosen &= frame[self.having].notna()
        if self.marks:
            chosen &= frame["mark"].isin(self.marks)
        return frame[chosen].dropna(axis=1, how="all").reset_index(drop=True)


def distinct(values: Sequence[Any]) -> list[str]:
    """Labels for values, numbered where two would print alike."""
    texts = [str(value) for value in values]
    return [text if texts.count(text) == 1 else f"{text} ({i + 1})" for i, text in enumerate(texts)]


@dataclass(frozen=True)
class Wrapped:
    width: int
    #: What stands for the texts that would take too many lines.
    short: dict[str, str] = field(default_factory=dict)
    __name__ = "wrapped"  # plotnine looks a labeller up by name

    @classmethod
    def among(cls, texts: list[str], width: int) -> "Wrapped":
        """Wraps the titles of panels, and abbreviates them if any would take more than two lines."""
        long = any(len(textwrap.wrap(text, width)) > 2 for text in texts)
        return cls(width, dict(zip(texts, abbreviated(texts), strict=True)) if long else {})

    def __call__(self, text: str) -> str:
        text = self.short.get(text, text)
        return text if len(text) <= self.width else textwrap.fill(text, self.width)


@dataclass(frozen=True)
class FewBreaks:
    """Ticks whose labels fit along a panel of so many inches, and stay clear of the next panel's."""

    inches: float

    def __call__(self, limits: tuple[float, float]) -> Any:
        from matplotlib.ticker import MaxNLocator

        low, high = limits
        for bins in range(9, 0, -1):
            ticks = np.asarray(MaxNLocator(bins, steps=[1, 2, 5, 10]).tick_values(low, high))
            letters = max(len(f"{tick:.12g}") for tick in ticks.round(12))
            room = 0.08 * (letters + 1.5) * (high - low) / self.inches
            inside = ticks[np.abs(ticks - (low + high) / 2) <= max(high - low - 0.6 * room, room / 2) / 2]
            if 2 <= len(inside) <= 5 and room <= ticks[1] - ticks[0]:
                return inside
        # One tick gives no scale, and plotnine would round its label to a whole number.
        ticks = np.asarray(MaxNLocator(12, steps=[1, 2, 5, 10]).tick_values(low, high))
        return ticks[[np.abs(ticks - low - share * (high - low)).argmin() for share in (0.22, 0.78)]]


def whole_breaks(limits: tuple[float, float]) -> Any:
    from matplotlib.ticker import MaxNLocator

    return MaxNLocator(10, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1).tick_values(*limits)


class Sheet:
    def __init__(self, options: Options) -> None:
        self.options = options
        self.x, self.y = "", ""
        self.width, self.height = 6.4, 4.2
        self.panel_rows = self.panel_columns = 1
        #: By axis, the ticks of a column of levels: under None for all panels, or under a panel's name.
        self.ticks: dict[str, dict[str | None, Ticks]] = {"x": {}, "y": {}}
        #: The axes that are on a log scale.
        self.logs: set[str] = set()
        #: By what is along an axis, the rows that lie beyond it.
        self.outside: dict[str, int] = {}
        #: The rows that ``show_outliers`` asks for.
        self.outliers: Ints = np.zeros(0, np.int64)
        self.subtitle: str | None = None
        #: The categories of the frame's categorical columns, in order.
        self.order: dict[str, list[Any]] = {}
        self._frames: list[pd.DataFrame] = []
        self._parts: list[Any] = []
        self._notes: list[str] = []
        self._legends: set[str] = set()
        self._keys: dict[str, dict[str, Any]] = {}
        self._legend_inches = 0.0
        self._labels: list[pd.DataFrame] = []
        self._numbered = False

    @property
    def panel_inches(self) -> tuple[float, float]:
        """Roughly, a panel's width and height."""
        across = (min(self.width, MOST_INCHES) - self._legend_inches - 0.5) / self.panel_columns - 0.4
        return max(across, 0.8), max((min(self.height, MOST_INCHES) - 0.9) / self.panel_rows - 0.35, 0.8)

    def rows(self, layer: str, frames: Sequence[pd.DataFrame]) -> Rows:
        self._frames += [frame.assign(layer=layer) for frame in frames if len(frame)]
        return Rows(layer)

    def add(self, *parts: Any) -> None:
        for part in parts:
            if isinstance(part, scale):  # plotnine would warn of replacing it
                self._parts = [
                    p for p in self._parts if not (isinstance(p, scale) and p.aesthetics == part.aesthetics)
                ]
            self._parts.append(part)

    def note(self, sentence: str, first: bool = False) -> None:
        """Add to the caption, which starts by saying what is drawn."""
        if sentence not in self._notes:
            self._notes.insert(0 if first else len(self._notes), sentence)

    def of_watched(self, count: int, total: int, positions: Any) -> None:
        """Say that the rows drawn were a large table's watched ones, and number them as the table does."""
        self._notes = [
            note.replace(f"of the {count:,} rows", f"of the {total:,} rows") for note in self._notes
        ]
        for frame in self._frames if positions is not None else ():
            for name in frame.columns.intersection(["row", "other_row"]):
                frame[name] = frame[name].map(pd.Series(positions)).astype("Int64")

    def facet(
        self, panels: list[str], scales: str = "fixed", columns: int | None = None, inches: float = 1.5
    ) -> None:
        """A panel for each value of the frame's ``panel``, each at least so many inches wide."""
        count, wanted = len(panels), self.options.wrap_dim
        self.order["panel"] = panels
        if wanted and wanted[0] * wanted[1] < count:
            raise ValueError(f"wrap_dim={wanted} has no room for {count} panels. Give more rows or columns.")
        columns = columns or (count if count <= 3 else 2 if count == 4 else math.ceil(math.sqrt(count)))
        columns = min(count, wanted[1] if wanted else columns)
        self.panel_rows, self.panel_columns = rows, _ = math.ceil(count / columns), columns
        if count > 1:
            self.width = min(MOST_INCHES, max(7.2, inches * columns + 0.8))
            each = min(2.4, 0.8 * (self.width - 0.8) / columns + 0.15)
            self.height = min(MOST_INCHES, rows * each + 1.0)
        if columns > 1:
            self.add(p9.scale_x_continuous(breaks=FewBreaks((self.width - 0.8) / columns - 0.15)))
        labeller = Wrapped.among(panels, int(12 * (self.width - 0.8) / columns))
        self.add(Panels("panel", ncol=columns, scales=scales, labeller=labeller))  # type: ignore[arg-type]

    def matrix(self, names: list[str], inches: float) -> None:
        """A panel for each pair of the frame's ``x_name`` and ``y_name``."""
        self.order["x_name"] = self.order["y_name"] = names
        self.panel_rows = self.panel_columns = len(names)
        self.add(
            Matrix("y_name", "x_name", scales="free", labeller=Wrapped.among(names, int(12.5 * inches))),  # type: ignore[arg-type]
            p9.scale_x_continuous(breaks=FewBreaks(inches - 0.1)),
            p9.scale_y_continuous(breaks=FewBreaks(2.4)),
        )

    def name_levels(self, axis: str, ticks: Ticks | None, panel: str | None = None) -> None:
        if ticks is not None:
            self.ticks[axis][panel] = ticks

    def palette(self, column: str, values: list[Any], title: str, *aesthetics: str, keys: Any = None) -> None:
        """Give ``values`` the palette's colours in order, in a legend that fits beside the plot."""
        shown, columns = values[:COLOURS], math.ceil(min(len(values), COLOURS) / 10)
        texts = list(map(Wrapped.among(list(map(str, shown)), 24), map(str, shown)))
        if column not in self._legends:
            inches = columns * (0.35 + 0.07 * min(24, max(map(len, texts))))
            self.width, self._legend_inches = self.width + inches, self._legend_inches + inches
            self.height = max(self.height, 1.3 + 0.25 * len(shown) / columns)
        self.order[column] = values
        self._legends.add(column)
        if keys:  # merged legends may have the look of their keys only once
            self._keys[aesthetics[0]] = keys
        for aesthetic in aesthetics:
            looks = (cluster_shapes if aesthetic == "shape" else cluster_colours)(len(values))
            guide = p9.guide_legend(ncol=columns, override_aes=dict(self._keys.get(aesthetic, {})), order=1)
            manual = getattr(p9, f"scale_{aesthetic}_manual")
            named = dict(zip(values, looks, strict=True))
            self.add(manual(named, name=title, limits=values, breaks=shown, labels=texts))
            self.add(p9.guides(**{aesthetic: guide}))
        if len(values) > COLOURS:
            self.note(f"The colours repeat after the first {COLOURS}.")

    def has_legend(self, column: str) -> bool:
        return column in self._legends

    def colour_bands(self, values: list[Any]) -> None:
        """Fill bands with the colours of their curves."""
        self.add(
            p9.scale_fill_manual(dict(zip(values, cluster_colours(len(values)), strict=True)), guide=None)
        )

    def clusters(self, k: int, *aesthetics: str, points: bool = False, named: bool = False) -> None:
        """A few get a legend and many get labels, unless an axis or the panels have ``named`` them."""
        values = self.order["cluster"] = list(range(k))
        named |= k == 1
        if k <= IN_LEGEND and not named:
            keys = {"size": 3, "alpha": 1} if points else None
            self.palette("cluster", values, "cluster", *aesthetics, keys=keys)
            return
        if not (named or self._numbered) and self.panel_rows * self.panel_columns == 1:
            grown = min(1.4, (k / IN_LEGEND) ** 0.25)
            self.width, self.height = grown * self.width, grown * self.height
        self._numbered = not named
        for aesthetic in aesthetics:
            looks = (cluster_shapes if aesthetic == "shape" else cluster_colours)(k)
            self.add(getattr(p9, f"scale_{aesthetic}_manual")(looks, limits=values, guide=None))

    def label(self, frame: pd.DataFrame, beside: bool = True) -> None:
        """Write each ``label`` beside its x and y, or on them."""
        self._labels += [frame.assign(beside=beside)] if len(frame) else []

    def _canvas(self, frame: pd.DataFrame, panel: pd.DataFrame) -> labels.Canvas:
        ends = []
        for axis in ("x", "y"):
            free = any(isinstance(part, Panels | Matrix) and part.free[axis] for part in self._parts)
            ends.append((panel if free else frame)[axis].agg(["min", "max"]))
        logs = "x" in self.logs, "y" in self.logs
        return labels.Canvas(np.column_stack(ends), 0.88 * np.array(self.panel_inches), logs)

    def _add_labels(self) -> None:
        frame, wanted = self.frame(), self._labels
        points = frame[frame["layer"].isin(["points", "imputed"])]
        hidden = frame[frame["layer"].isin(["points", "imputed", "density"])]
        if self._numbered:
            marks = points if len(points) else frame[frame["layer"] == "cluster"]
            wanted = [labels.middles(marks), *wanted]
            self.note("Clusters are numbered on the plot.")
        table, placed = pd.concat(wanted, ignore_index=True), []
        keys = list(table.columns.intersection(labels.PANEL))
        for key, own in table.groupby(keys, observed=True) if keys else [((), table)]:
            panel, crowd = (part[(part[keys] == list(key)).all(axis=1)] for part in (frame, hidden))
            placed.append(labels.place(own, crowd, self._canvas(frame, panel)))
        if sum(map(len, placed)) < len(table):
            self.note("Labels that have no room are left out.")
        rows = self.rows("name", placed)
        if any(part["xend"].notna().any() for part in placed):
            mapping = p9.aes("x", "y", xend="xend", yend="yend")
            self.add(p9.geom_segment(mapping, Rows("name", having="xend"), color=GREY, size=0.3))
        look: dict[str, Any] = {"fill": "#FFFFFFD0", "label_size": 0, "label_padding": 0.1, "color": INK}
        weight = "cluster.notna().map({True: 'bold', False: 'normal'})"
        mapping = p9.aes("x", "y", label="label", **({"fontweight": weight} if self._numbered else {}))
        self.add(labels.Boxed(mapping, rows, size=labels.SIZE, **look))

    def frame(self) -> pd.DataFrame:
        frame = pd.concat(self._frames, ignore_index=True)
        for column, values in self.order.items():
            if column in frame:
                frame[column] = pd.Categorical(frame[column], values)
        return frame[["layer", *frame.columns.drop("layer")]]

    def _make_room_for_levels(self) -> bool:
        """Whether the labels along x must be turned, since they cannot stand side by side."""
        across, up = (list(self.ticks[axis].values()) for axis in "xy")
        start = self.width
        # A panel is widened a little before its labels are turned.
        for more in np.linspace(0, min(1.2 * self.panel_columns, max(0, 11 - start)), 5):
            self.width = start + more
            if not (turned := any(ticks.side_by_side(self.panel_inches[0]) is None for ticks in across)):
                break
        else:
            self.width = start
        needs = [max((1.1 * LINE * len(ticks.labels) for ticks in each), default=0) for each in (across, up)]
        if self.panel_rows * self.panel_columns == 1:
            self.width += np.clip(needs[0] - self.panel_inches[0], 0, 8) * turned
            self.height += np.clip(needs[1] - self.panel_inches[1], 0, 8)
        return turned

    def _add_ticks(self) -> None:
        turned, facet = self._make_room_for_levels(), None
        for part in self._parts:
            if isinstance(part, Panels | Matrix):
                facet, part.own = part, {}
        for axis, inches in zip("xy", self.panel_inches, strict=True):
            found = {n: t.settings(inches, axis == "y" or turned) for n, t in self.ticks[axis].items()}
            if None in found:
                self.add(p9.expand_limits(**{axis: found[None]["ends"]}))
                self.add(set_scale(getattr(p9, f"scale_{axis}_continuous")(), **found.pop(None)))
            if facet is not None:
                facet.own[axis] = "panel" if isinstance(facet, Panels) else f"{axis}_name", found  # type: ignore[assignment]
        if turned:
            self.add(p9.theme(axis_text_x=p9.element_text(rotation=90)))
            rows = self.panel_rows if isinstance(facet, Panels) and None not in self.ticks["x"] else 1
            self.height += rows * max(ticks.depth for ticks in self.ticks["x"].values())

    def _note_outside(self) -> None:
        found = [f"{messages.count(rows, 'row')} in {name}" for name, rows in self.outside.items() if rows]
        if found:
            remedy = '; limits="all" widens it' * (self.options.limits is None)
            self.note(f"Beyond the range of the plot: {', '.join(found)}{remedy}.")

    def plot(self) -> p9.ggplot:
        self._add_ticks()
        self._note_outside()
        for axis, inches in zip("xy", self.panel_inches, strict=True):
            if axis in self.logs:
                breaks = LogBreaks(inches * (1 if axis == "x" else 1.6))
                self.add(getattr(p9, f"scale_{axis}_log10")(breaks=breaks, labels=plain_numbers))
        if self._labels or self._numbered:
            self._add_labels()
        options, width = self.options, min(self.width, MOST_INCHES)
        caption = textwrap.fill(" ".join(self._notes), int(15.5 * width))
        height = min(self.height + 0.15 * caption.count("\n"), MOST_INCHES)
        titles = p9.labs(
            x=Wrapped(int(10 * width))(self.x) if options.xlab is None else options.xlab,
            y=Wrapped(int(10 * height))(self.y) if options.ylab is None else options.ylab,
            subtitle=self.subtitle,
            caption=caption or None,
        )
        # plotnine's margins are parts of the width, which is too much on a large figure.
        size = p9.theme(figure_size=(width, height), plot_margin=0.1 / width, panel_spacing=0.1 / width)
        return p9.ggplot(self.frame()) + theme_bnp() + size + titles + self._parts
