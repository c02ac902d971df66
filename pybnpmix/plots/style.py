"""The theme and the palette of every plot."""

from typing import Any

from pybnpmix.inputs import validate

BLUE, INK, GREY, PALE = "#1B4F9C", "#222222", "#999999", "#D9DCE1"

# Six of Okabe and Ito's colours. Each later one is as far as can be from those before it, in CIELAB, under
# the worst of normal vision, protanopia, deuteranopia and tritanopia.
_PALETTE = (
    *("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#662200", "#553355"),
    *("#332288", "#DDBB77", "#AA5533", "#AACCAA", "#8877EE", "#774444", "#992288", "#CCBBDD"),
    *("#77AA44", "#770022", "#660066", "#AA5588", "#993300", "#CCCC55", "#5544AA", "#998855"),
    *("#884433", "#996655", "#7799EE", "#BBAA77", "#226666", "#BB77BB"),
)
COLOURS = len(_PALETTE)
# plotnine fills only some markers, and would draw a cross in black.
_SHAPES = "o^sDv<>"


def cluster_colours(k: int) -> list[str]:
    """The colours of clusters 0 to ``k - 1``. They do not depend on ``k``, and repeat after the thirtieth.

    >>> from pybnpmix.plots.style import cluster_colours
    >>> cluster_colours(2)
    ['#0072B2', '#D55E00']
    """
    return [_PALETTE[i % COLOURS] for i in range(validate.integer("k", k, least=0))]


def cluster_shapes(k: int) -> list[str]:
    """Markers, which tell clusters apart where colours are close or the page is printed in grey."""
    return [_SHAPES[i % len(_SHAPES)] for i in range(k)]


def theme_bnp(base_size: float = 11) -> Any:
    """The plotnine theme of the package's plots. It prints ``$`` as typed.

    >>> from pybnpmix.plots.style import theme_bnp
    >>> type(theme_bnp(base_size=9)).__name__
    'theme_bw'
    """
    import plotnine as p9

    size, blank = validate.positive("base_size", base_size), p9.element_blank()
    return p9.theme_bw(size, "DejaVu Sans") + p9.theme(
        text=p9.element_text(color=INK, parse_math=False),
        axis_text=p9.element_text(color="#4D4D4D", size=0.8 * size),
        axis_ticks=p9.element_line(color=GREY, size=0.5),
        axis_ticks_minor=blank,
        panel_border=p9.element_rect(color="#BFC3C9", size=0.6),
        panel_grid_major=p9.element_line(color="#F0F1F3", size=0.5),
        panel_grid_minor=blank,
        strip_background=p9.element_rect(fill="#F0F1F3", color="#BFC3C9", size=0.6),
        strip_text=p9.element_text(size=0.82 * size),
        legend_key=blank,
        legend_title=p9.element_text(size=0.88 * size, ha="left", ma="left", margin={"b": 5}),
        legend_text=p9.element_text(size=0.8 * size),
        plot_title=p9.element_text(ha="left"),
        plot_subtitle=p9.element_text(ha="left", size=0.88 * size),
        plot_caption=p9.element_text(
            ha="left", ma="left", size=0.73 * size, color="#595959", linespacing=1.3
        ),
        plot_caption_position="plot",
        plot_margin=0.015,
        figure_size=(6.4, 4.2),
        dpi=150,
    )
