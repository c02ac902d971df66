"""Every kind of plot is drawn for every sort of fit, with no warning, empty panel, or text out of place."""

import warnings
from dataclasses import replace
from functools import cache
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import plotnine as p9
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

import pybnpmix as bnp
from pybnpmix.plots.kinds import KINDS, suitable
from pybnpmix.posterior.draws import Draws
from pybnpmix.posterior.posterior import posterior_of
from tests.exact.harness import slow

REFERENCE = Path(__file__).parents[1] / "reference" / "bnpmix"
ODD = ["cost in $ and US$", "_größe_^{é}", "<b>a & b</b>"]
TYPES = {"visits": "count", "share": (0, 1)}


def sample(*args, **options):
    return bnp.fit_mixture(*args, **{"niter": 400, "nburn": 200, "seed": 1, "progress": False} | options)


def penguins():
    return bnp.datasets.load_penguins().dropna()


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def stripped(fit):
    """As BNPmix leaves a fit: labels and densities on a grid, and for groups no data."""
    run, traces = posterior_of(fit).run, {"w": fit.wvals} if fit.dep else {}
    data = run.data.select([]) if fit.dep else run.data
    changes = {"draws": Draws.of_labels(np.array(fit.clust), traces), "given": {"density": fit.density}}
    return bnp.BNPdens(replace(run, data=data, model=None, family=None, states=(), **changes))


def odd_table():
    table = pd.DataFrame(noise(60, 3), columns=ODD)
    return table.assign(group=np.resize(ODD, 60))


def spread_clusters(k):
    centres = 10.0 * np.column_stack([np.arange(k) % 6, np.arange(k) // 6])
    labels = np.repeat(np.arange(k), 8)
    kernel = bnp.kernels.DiagonalNormal(k0=0.001, b0=0.5)
    return sample(centres[labels] + 0.5 * noise(8 * k, 2), kernel=kernel, init=labels)


@cache
def untidy():
    """Two clusters in a column of each kind, with gaps."""
    rng, n = np.random.default_rng(0), 160
    k = np.arange(n) % 2
    time, end = rng.gamma(3, 1 + 2 * k), rng.uniform(2, 20, n)
    table = pd.DataFrame(
        {
            "size": rng.normal(6 * k),
            "cost": rng.lognormal(1 + k, 0.8) * (rng.random(n) < 0.6),
            "visits": rng.poisson(1 + 6 * k),
            "share": rng.beta(1 + 3 * k, 2),
            "grade": pd.Categorical.from_codes(rng.binomial(2, 0.2 + 0.6 * k), ["low", "fair", "high"], True),
            "town": pd.Categorical.from_codes(rng.binomial(2, 0.8 - 0.6 * k), ["$a$", "_b", "<c>"]),
        }
    )
    return table.mask(rng.random(table.shape) < 0.1).assign(
        time=bnp.censored(np.minimum(time, end), time < end)
    )


def quick_fit(*args, **options):
    with warnings.catch_warnings(action="ignore"):  # too short to settle
        return bnp.fit(*args, max_sweeps=400, seed=1, progress=False, **options)


def disc_kernel():
    """Two columns, with no marginals and no way to be sampled."""
    return bnp.kernels.Custom(
        log_density=lambda y, a, b: -0.5 * ((y[0] - a) ** 2 + (y[1] - b) ** 2) - np.log(2 * np.pi),
        log_prior=lambda a, b: -(a * a + b * b) / 50,
        draw_prior=lambda rng: (rng.normal(0, 5), rng.normal(0, 5)),
    )


data, gates = bnp.datasets, lambda: bnp.weights.LogitStickBreaking()
MAKERS = {
    "galaxy": lambda: sample(data.load_galaxy(), nchains=2, output={"grid": [10, 20, 30]}),
    "faithful": lambda: sample(data.load_faithful()),
    "penguins": lambda: sample(penguins().iloc[:, 2:5]),
    "regression": lambda: sample("waiting ~ eruptions", data=data.load_faithful()),
    "formula": lambda: sample(
        "np.log(body_mass_g) ~ np.log(flipper_length_mm) + year + sex", data=penguins()
    ),
    "groups": lambda: sample("flipper_length_mm", group="species", data=penguins()),
    "clust": lambda: sample(data.load_galaxy(), output={"out_type": "CLUST"}),
    "mean": lambda: sample(data.load_galaxy(), output={"out_type": "MEAN"}, thin=3),
    "one draw": lambda: made("galaxy").best_draw(),
    "one draw of two columns": lambda: made("faithful").best_draw(),
    "one draw of a regression": lambda: made("regression").best_draw(),
    "one row": lambda: sample([3.0], kernel=bnp.kernels.Normal(b0=1)),
    "two rows": lambda: sample([[1.0, 2.0], [2.0, 5.0]]),
    "three rows": lambda: sample([1.0, 2.0, 5.0], [0.0, 1.0, 3.0]),
    "wide": lambda: sample(noise(60, 25), kernel=bnp.kernels.DiagonalNormal()),
    "many columns": lambda: quick_fit(
        noise(60, 150) + 3 * np.eye(3).repeat(10, axis=1)[np.arange(60) % 3].repeat(5, axis=1)
    ),
    "offset": lambda: sample(1e9 + noise(80), 1e7 * noise(80, 2)[:, 0]),
    "outlier": lambda: sample(np.append(noise(200), 500), kernel=bnp.kernels.Normal(b0=1, k0=1e-5)),
    "35 clusters": lambda: spread_clusters(35),
    "200 groups": lambda: sample(noise(1000), group=np.arange(1000) % 200),
    "factor": lambda: sample("body_mass_g ~ species", data=penguins()),
    "numbers as a factor": lambda: sample("body_mass_g ~ C(year)", data=penguins()),
    "intercept": lambda: sample("body_mass_g ~ 1", data=penguins()),
    "grouped columns": lambda: sample(penguins().iloc[:, 2:4], group=penguins()["sex"]),
    "hierarchy": lambda: bnp.fit(penguins().iloc[:, 2:6], group=penguins()["island"], seed=1),
    "ten groups": lambda: sample(noise(300) + 4 * (np.arange(300) % 10 > 6), group=np.arange(300) % 10),
    "grouped regression": lambda: sample("body_mass_g ~ bill_depth_mm", group="species", data=penguins()),
    "odd columns": lambda: sample(odd_table()[ODD]),
    "odd groups": lambda: sample(ODD[0], group="group", data=odd_table()),
    "odd covariates": lambda: sample(ODD[0], ODD[1:], data=odd_table()),
    "laplace": lambda: sample(data.load_acidity(), kernel=bnp.kernels.Laplace()),
    "gamma": lambda: sample(np.exp(noise(150)), kernel=bnp.kernels.Gamma()),
    "beta": lambda: sample(np.random.default_rng(0).beta(0.6, 2, 150), kernel=bnp.kernels.Beta()),
    "poisson": lambda: sample(np.random.default_rng(0).poisson([2, 14] * 80), kernel=bnp.kernels.Poisson()),
    "factors": lambda: sample(penguins().iloc[:, 2:6], kernel=bnp.kernels.FactorAnalyzer()),
    "product": lambda: sample(
        data.load_faithful(), kernel=bnp.kernels.Product({1: bnp.kernels.Gamma(), 2: bnp.kernels.Poisson()})
    ),
    "own kernel": lambda: sample(noise(80, 2) + np.resize([0, 5], 80)[:, None], kernel=disc_kernel()),
    "geometric": lambda: sample(data.load_galaxy(), weights=bnp.weights.Geometric()),
    "gates": lambda: sample("accel ~ times", data=data.load_mcycle(), weights=gates()),
    "gated columns": lambda: sample(penguins().iloc[:, 2:4], penguins()["body_mass_g"], weights=gates()),
    "variational": lambda: bnp.fit_variational(data.load_faithful(), seed=1),
    "untidy": lambda: quick_fit(untidy(), types=TYPES),
    "untidy groups": lambda: quick_fit(untidy()[["size", "grade", "time"]], group=np.arange(160) % 3),
    "untidy regression": lambda: quick_fit(untidy()["time"], untidy()[["size", "town"]]),
    "untidy responses": lambda: quick_fit(untidy()[["cost", "grade"]], untidy()["size"]),
    "unordered response": lambda: quick_fit(untidy()["town"], untidy()[["size", "grade"]]),
    "subjects": lambda: quick_fit("weight ~ day + C(diet)", data=data.load_chicks(), subject="chick"),
    "subjects by level": lambda: quick_fit(
        untidy()["cost"], untidy()[["town"]], subject=np.arange(160) // 4, na="omit"
    ),
    "known errors": lambda: quick_fit(pd.Series(noise(3), ODD), se=[0.5, 1, 2]),
    "many known errors": lambda: quick_fit(noise(90), np.arange(90.0), se=np.full(90, 0.5)),
    "survey": lambda: quick_fit(untidy()[["size", "town"]], survey_weights=1 + np.arange(160) % 4),
    "labels": lambda: quick_fit(untidy()[["grade", "town"]]),
    "times": lambda: quick_fit(untidy()["time"]),
    "bare density": lambda: stripped(sample(data.load_galaxy())),
    "bare columns": lambda: stripped(made("faithful")),
    "bare regression": lambda: stripped(made("regression")),
    "bare groups": lambda: stripped(made("groups")),
    "bare scattered grid": lambda: stripped(sample(noise(50, 2), output={"grid": 2 * noise(400, 2)})),
    **{path.name: lambda path=path: bnp.r.read_rds(path) for path in sorted(REFERENCE.glob("*.rds"))},
}


@cache
def made(name):
    return MAKERS[name]()


def visible_texts(figure):
    """Ticks beyond an axis's limits exist, but are not drawn."""
    unseen = set()
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        low, high = sorted(axis.get_view_interval())
        shown = [t for t in axis.get_major_ticks() if t.get_visible() and low <= t.get_loc() <= high]
        unseen |= set(axis.findobj(Text)) - {tick.label1 for tick in shown}
    return [t for t in set(figure.findobj(Text)) - unseen if t.get_visible() and t.get_text().strip()]


def render(plot):
    """Draw a plot, check how it looks, and return its texts."""
    assert type(plot) is p9.ggplot
    with warnings.catch_warnings(action="error"):
        figure = (plot + p9.theme(dpi=72)).draw()
        FigureCanvasAgg(figure).draw()
    assert all(ax.has_data() for ax in figure.axes), "an empty panel"
    texts = visible_texts(figure)
    boxes = [(text.get_text(), text.get_window_extent().padded(-0.5)) for text in texts]
    for words, box in boxes:
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max), f"{words!r} is clipped"
    for (a, first), (b, second) in combinations(boxes, 2):
        assert not first.overlaps(second), f"{a!r} overlaps {b!r}"
    assert not any(text.get_parse_math() for text in texts if "$" in text.get_text())
    return [text.get_text() for text in texts]


QUICK = {
    "galaxy": ["density", "clusters", "sizes", "uncertainty", "n_clusters", "trace", "autocorrelation"],
    "faithful": ["contour", "clusters", "uncertainty", "similarity", "predictive"],
    "penguins": ["pairs"],
    "regression": ["scatter", "regression", "conditional", "clusters"],
    "groups": ["density", "overlay", "ridges", "shares", "distances"],
    "hierarchy": [None, "groups"],
    "ten groups": ["distances"],
    "untidy": ["levels", "cdf", "survival", "projection", "profile", "tree"],
    "untidy regression": ["residuals", "effects"],
    "unordered response": ["effects"],
    "subjects": ["trajectories", "tree"],
    "known errors": ["forest"],
    "many columns": [None, "relevance", "profile"],
    "one row": ["density"],
    "one draw": ["trace"],
    "ddp.rds": [None],
    "multivariate.rds": [None],
}


def test_the_quick_cases_cover_every_kind():
    assert {kind for kinds in QUICK.values() for kind in kinds} >= set(KINDS)


@pytest.mark.parametrize(("name", "kind"), [(name, kind) for name in QUICK for kind in QUICK[name]])
def test_each_kind_renders(name, kind):
    assert render(made(name).plot(kind=kind))


@pytest.mark.parametrize("name", [pytest.param(name, marks=slow(i, 3)) for i, name in enumerate(MAKERS)])
def test_every_suitable_kind_renders(name):
    fit, faults = made(name), {}
    # These are drawn by the code of "cdf", or whatever the kinds of the columns.
    alike = {
        "survival",
        *(["trace", "autocorrelation", "similarity", "sizes", "n_clusters"] if "untidy" in name else ()),
    }
    for kind in [None, *(kind for kind in suitable({"": posterior_of(fit)}) if kind not in alike)]:
        try:
            render(fit.plot(kind=kind))
        except Exception as error:  # gathered, so that one run shows them all
            faults[kind] = repr(error)
    assert not faults


@pytest.mark.parametrize(
    ("name", "kind"),
    [*(("odd groups", kind) for kind in ("density", "overlay", "shares")), ("known errors", "forest")],
)
def test_labels_print_as_typed(name, kind):
    texts = render(made(name).plot(kind=kind) + p9.labs(title="$5 to $10"))
    assert {*ODD, "$5 to $10"} <= set(texts)


def test_the_checks_notice_text_out_of_place():
    plot = made("galaxy").plot()
    with pytest.raises(AssertionError, match="clipped"):
        render(plot + p9.labs(title="wide " * 60))
    with pytest.raises(AssertionError, match="overlaps"):
        render(plot + p9.scale_x_continuous(breaks=[20, 20.01]))
