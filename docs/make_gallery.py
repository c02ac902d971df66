"""Draw docs/images and write docs/gallery.md. Run from the repository's root: python docs/make_gallery.py"""

import io
from pathlib import Path
from typing import Any

import plotnine as p9
from PIL import Image

DOCS = Path(__file__).parent

SETUP = """\
import pybnpmix as bnp

data = bnp.datasets
birds = data.load_penguins().dropna()
galaxy = bnp.fit_mixture(data.load_galaxy(), nchains=3, seed=1)
faithful = bnp.fit_mixture(data.load_faithful(), seed=1)
penguins = bnp.fit_mixture(birds.iloc[:, 2:6], seed=1)
species = bnp.fit_mixture("bill_length_mm", group="species", data=birds, seed=1)
islands = bnp.fit(birds.iloc[:, 2:6], group=birds["island"], seed=1)
schools = bnp.fit_mixture("normexam", group="school", data=data.load_exam(), seed=1)
crash = bnp.fit("accel ~ times", data=data.load_mcycle(), seed=1)
table = bnp.fit(data.load_penguins().drop(columns=["species", "year"]), seed=1)
lung = data.load_lung()
days = bnp.censored(lung["time"], lung["status"] == 2).rename("days")
patients = bnp.fit(days, group=lung["sex"].map({1: "male", 2: "female"}), seed=1)
mass = bnp.fit("body_mass_g ~ species + sex + flipper_length_mm + bill_length_mm", data=birds, seed=1)
survivors = bnp.fit("censored(time, status == 2) ~ age + sex + `ph.ecog`", data=lung, seed=1)
sexes = bnp.fit("sex ~ body_mass_g + species", data=birds, seed=1)
chicks = bnp.fit("weight ~ day", data=data.load_chicks(), subject="chick", n_clusters=3, seed=1)
scores = data.load_exam().groupby("school")["normexam"].agg(["mean", "sem"])[:15]
means = bnp.fit(scores["mean"].rename("exam score"), se=scores["sem"], seed=1)
laplace = bnp.fit_mixture(data.load_galaxy(), kernel=bnp.kernels.Laplace(), seed=1)
"""

#: By section and by the image's name: what it shows, and the call that draws it.
GALLERY = {
    "Densities": {
        "density": ("A density with its band", "galaxy.plot(show_hist=True, show_clust=True)"),
        "modes": ("Modes, with their probabilities", "galaxy.plot(show_modes=True)"),
        "log": ("A log scale", 'patients.plot(kind="density", log=True, show_hist=True)'),
        "cdf": (
            "The distribution function, given another column",
            'table.plot("body_mass_g", kind="cdf", given={"sex": ["female", "male"]})',
        ),
        "survival": ("Survival, with the Kaplan–Meier curves", "patients.plot()"),
        "contour": ("Highest-density regions", "faithful.plot()"),
        "pairs": ("All pairs of columns", 'penguins.plot(kind="pairs", show_clust=True)'),
        "comparison": (
            "Several fits and a KDE",
            'bnp.plot({"normal": galaxy, "Laplace": laplace}, kde=True)',
        ),
    },
    "Groups": {
        "groups": ("A panel for each group", "species.plot(show_hist=True)"),
        "overlay": ("Groups overlaid", 'species.plot(kind="overlay")'),
        "ridges": ("Groups as ridges", 'schools.plot(kind="ridges")'),
        "columns": ("Groups in several columns", "islands.plot()"),
        "planes": ("Each group's regions and clusters", 'islands.plot(kind="groups")'),
        "shares": ("The clusters' shares of each group", 'islands.plot(kind="shares")'),
        "distances": ("Distances between groups", 'islands.plot(kind="distances")'),
    },
    "Regressions": {
        "regression": ("Mean and quantiles over the density", "crash.plot()"),
        "conditional": ("Conditional densities", 'crash.plot(kind="conditional", at=[10, 20, 30, 40])'),
        "chances": ("The chance of a level", "sexes.plot()"),
        "survivors": ("Survival along each covariate", "survivors.plot()"),
        "effects": ("The covariates' effects", 'mass.plot(kind="effects")'),
        "residuals": ("Held-out residuals", 'crash.plot(kind="residuals")'),
    },
    "Study designs": {
        "trajectories": ("Subjects over time, by cluster", "chicks.plot()"),
        "forest": ("Measured and true values", "means.plot()"),
    },
    "Clusters": {
        "projection": ("The plane that best separates the clusters", "table.plot()"),
        "profile": ("What sets each cluster apart", 'table.plot(kind="profile")'),
        "relevance": ("The columns on which the clusters rest", 'table.plot(kind="relevance")'),
        "tree": ("The tree of clusters", 'table.plot(kind="tree")'),
        "levels": ("The shares of levels", 'table.plot(kind="levels")'),
        "scatter": (
            "Rows by cluster, with outliers named",
            'islands.plot(kind="scatter", show_outliers=True)',
        ),
        "clusters": ("The density split into clusters", 'galaxy.plot(kind="clusters")'),
        "ellipses": ("Clusters as ellipses", 'penguins.plot(kind="clusters", dim=(1, 3))'),
        "sizes": ("Cluster sizes", 'penguins.plot(kind="sizes")'),
        "similarity": ("The similarity matrix", 'galaxy.plot(kind="similarity")'),
        "uncertainty": ("Rows sized by uncertainty", 'penguins.plot(kind="uncertainty")'),
        "n_clusters": ("The prior and posterior number of components", 'galaxy.plot(kind="n_clusters")'),
    },
    "Checks": {
        "trace": ("Traces", 'galaxy.plot(kind="trace")'),
        "autocorrelation": ("Autocorrelation", 'galaxy.plot(kind="autocorrelation")'),
        "predictive": ("Posterior predictive check", 'faithful.plot(kind="predictive")'),
    },
}


def picture(plot: p9.ggplot, dpi: int) -> Image.Image:
    file = io.BytesIO()
    plot.save(file, format="png", dpi=dpi, verbose=False)
    return Image.open(file).convert("RGB")


def save(image: Image.Image, name: str) -> None:
    """A palette of 256 colours makes a file a third of the size, but would show steps in a heat map."""
    if name not in ("headline", "regression"):
        image = image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2, dither=Image.Dither.NONE)
    image.save(DOCS / "images" / f"{name}.png", optimize=True)


def headline(fits: dict[str, Any]) -> Image.Image:
    plots = {
        "Density estimation": fits["galaxy"].plot(show_hist=True, show_clust=True),
        "Clustering": fits["penguins"].plot(dim=(1, 3), show_clust=True),
        "Density regression": fits["crash"].plot(kind="regression"),
    }
    look = p9.theme(
        figure_size=(4, 3.5), legend_position="none", plot_margin=0.03, plot_caption=p9.element_blank()
    )
    parts = [picture(plot + p9.labs(title=title) + look, 140) for title, plot in plots.items()]
    image = Image.new("RGB", (sum(part.width for part in parts), parts[0].height))
    for i, part in enumerate(parts):
        image.paste(part, (i * part.width, 0))
    return image


def main() -> None:
    fits: dict[str, Any] = {}
    exec(SETUP, fits)  # the page shows the very code that ran
    (DOCS / "images").mkdir(exist_ok=True)
    page = [
        "# Gallery",
        "Each picture is the call above it, on [bundled data](../data/README.md).\n"
        "[Plots](plots.md) describes the arguments.\n"
        "`python docs/make_gallery.py` writes this page and its images.",
        f"```python\n{SETUP}```",
    ]
    for section, entries in GALLERY.items():
        page.append(f"## {section}")
        for name, (title, call) in entries.items():
            save(picture(eval(call, fits), 110), name)
            page += [f"### {title}", f"```python\n{call}\n```", f"![{title}](images/{name}.png)"]
    save(headline(fits), "headline")
    (DOCS / "gallery.md").write_text("\n\n".join(page) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
