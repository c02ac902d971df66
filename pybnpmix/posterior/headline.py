"""The clusters that a fit found, in the words with which its summary and report begin."""

from pybnpmix.inputs.messages import count
from pybnpmix.inputs.scaling import some_rows
from pybnpmix.partitions.estimate import EstimatedPartition
from pybnpmix.posterior.checks.replicates import evenly
from pybnpmix.posterior.labelling import cluster_sizes
from pybnpmix.posterior.posterior import Posterior

#: Above this many labels, the search for a partition is slow, and a sample of rows and draws stands in.
_LABELS, _DRAWS = 4_000_000, 200
_SHOWN = 10


def _sizes(sizes: list[str], about: str = "") -> str:
    if len(sizes) > _SHOWN:
        return f"{about}{sizes[-1]} to {sizes[0]}"
    return about + (sizes[0] if len(sizes) == 1 else f"{', '.join(sizes[:-1])} and {sizes[-1]}")


def _found(fit: Posterior, exact: bool) -> tuple[int, str]:
    if exact or fit.default_loss == "merged" or fit.draws.labels.size <= _LABELS:
        part = fit.partition(progress=False)
        (sizes, outliers), about = cluster_sizes(fit), "about " if fit.run.sharded else ""
        each = _sizes([f"{size:,}" for size in sizes], about)
        text = f"{count(part.n_clusters, 'cluster')}, of {each} {fit.unit}s"
        if part.dist != "merged":
            return part.n_clusters, f"{text}."
        if outliers == 0:
            return part.n_clusters, f"{text}, and no outliers{' among the watched rows' * bool(about)}."
        verb = "is an outlier" if outliers == 1 else "are outliers"
        some = about.capitalize() + count(outliers, fit.unit)
        return part.n_clusters, f"{text}. {some} {verb}, counted in the nearest cluster."
    rows = some_rows(fit.n_rows, 5000)
    part = EstimatedPartition(fit.draws.labels[evenly(len(fit.draws), _DRAWS)][:, rows], progress=False)
    shares = _sizes([f"{100 * size / len(rows):.2g}%".replace("1e+02", "100") for size in part.sizes])
    return part.n_clusters, (
        f"{count(part.n_clusters, 'cluster')}, with {shares} of the rows. This is from a sample of the rows "
        "and draws; fit.partition() uses all."
    )


def headline(fit: Posterior, exact: bool = False) -> str:
    """Of the default partition; unless ``exact``, from a sample where that would be slow."""
    clusters, text = _found(fit := fit.units, exact)
    components = fit.draws.n_clusters.mean()
    if fit.run.asked_clusters:
        return f"{text} Their number was asked for."
    if components < clusters + 0.25:
        return text
    text += f" A draw has more components, {components:.1f} on average, because "
    if fit.default_loss == "merged" and fit.regression:
        return text + "a curve takes several straight pieces."
    if fit.default_loss == "merged":
        strays = f"stray {fit.unit}s take their own"
        return f"{text}a cluster that is skewed or has long tails takes several, and {strays}."
    text += "small ones come and go from draw to draw."
    if clusters > 1 and fit.data.y.shape[1]:
        text += ' These clusters are single components; fit.partition("merged") joins those that overlap.'
    return text
