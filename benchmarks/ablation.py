"""The default cut on simulated and real tables, and what each of its constants is worth."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks import labelled
from benchmarks.measure import selected, show
from benchmarks.simulated import DESIGNS, simulate
from pybnpmix.partitions import linkage, pieces, valleys
from pybnpmix.partitions.merged import adjusted_rand
from pybnpmix.posterior.posterior import Posterior, posterior_of

#: Each constant, with a lower and a higher value.
CHANGES = [
    (valleys, "DEPTH", (0.75, 1.0)),
    (valleys, "BANDWIDTH", (0.2, 0.7)),
    (valleys, "ERRORS", (0.3, 1.2)),
    (pieces, "FEW", (2, 10)),
    (linkage, "RIDGE", (0.01, 10.0)),
]
#: The constants were set on tables of lower numbers.
_FIRST = 10 * len(DESIGNS)
_AS_IS = "none"


def _score(posterior: Posterior, classes: np.ndarray) -> dict[str, float]:
    k, labels = int(classes.max()) + 1, posterior.partition().labels
    given = posterior.cut(min(k, posterior.most_clusters)).labels
    return {"ARI": adjusted_rand(classes, labels), "given": adjusted_rand(classes, given), "k": k}


def _scores(fit: Any, classes: np.ndarray) -> Iterator[dict[str, Any]]:
    """Cuts the same draws again under each change."""
    run, classes = replace(posterior_of(fit).run, partition=None), np.unique(classes, return_inverse=True)[1]
    yield {"Change": _AS_IS} | _score(Posterior(run), classes)
    for module, name, values in CHANGES:
        for value in values:
            with patch.object(module, name, value):
                yield {"Change": f"{name} = {value:g}"} | _score(Posterior(run), classes)


def _means(table: pd.DataFrame) -> dict[str, Any]:
    real = table["Layout"].isna()
    one, several = table[~real & (table["k"] == 1)], table[~real & (table["k"] > 1)]
    found = {"One cloud is one cluster": f"{(one['ARI'] == 1).sum()} of {len(one)}"}
    found |= {"ARI": several["ARI"].mean(), "Given k": several["given"].mean()}
    if real.any():
        found |= {"Real tables": table["ARI"][real].mean(), "Real, given k": table["given"][real].mean()}
    return found


def run(fit: Callable[..., Any], options: Namespace) -> None:
    rows = []
    for about, table, classes in map(simulate, range(_FIRST, _FIRST + len(DESIGNS))):
        if selected(f"ablation {about['Kind']}, {about['Layout']}", options):
            rows += [about | found for found in _scores(fit(table, seed=1), classes)]
    for source in labelled.SOURCES:
        if selected(f"ablation {source.name}", options):
            table, classes = labelled.load(source)
            rows += [{"Layout": None} | found for found in _scores(fit(table, seed=1), classes.to_numpy())]
    if not rows:
        return
    found = pd.DataFrame(rows)
    for by, own in (("Kind", found[found["Change"] == _AS_IS]), ("Change", found)):
        means = [{by: name} | _means(part) for name, part in own.groupby(by, sort=False)] if by in own else []
        show(f"The default cut, by {by.lower()}", means)
