"""The one mapping between our results and R's, which every route uses."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.partitions.estimate import BNPpart, PartitionFromR, row_index
from pybnpmix.r.export_fit import export_chains, export_fit
from pybnpmix.r.frames import export_frame, row_names
from pybnpmix.r.import_fit import import_fit
from pybnpmix.r.layout import EXTRA, Reader
from pybnpmix.r.saved import SAVED, from_text
from pybnpmix.r.values import RValue, named_list, numbers
from pybnpmix.result import BNPdens


def export(obj: Any, coda: bool = False) -> RValue:
    if isinstance(obj, BNPdens):
        return export_chains(obj) if coda else export_fit(obj)
    if coda:
        raise TypeError(
            f"coda=True exports the chains of a BNPdens, not a {type(obj).__name__}. Pass the fit."
        )
    if isinstance(obj, BNPpart):
        return _export_partition(obj)
    if isinstance(obj, pd.DataFrame):
        return export_frame(obj)
    raise TypeError(f"Only a BNPdens, a BNPpart or a DataFrame can go to R, not a {type(obj).__name__}.")


def require_result(classes: list[str], source: str) -> None:
    if not set(_RESULTS) & set(classes):
        remedy = "For data, use bnp.read_table." if "data.frame" in classes else "Save the fit itself."
        raise ValueError(
            f"{source} holds an R object of class {classes[0]}, not a BNPdens or BNPpart. {remedy}"
        )


def restore(value: RValue | None, source: str) -> BNPdens | BNPpart:
    require_result(value.classes if value else ["NULL"], source)
    assert value is not None
    kind = next(name for name in _RESULTS if name in value.classes)
    try:
        return _RESULTS[kind](value)
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        cause = str(error).rstrip(".")
        raise ValueError(
            f"{source} has class {kind} but is not a sound one: {cause}. Save it as it was made."
        ) from error


def _export_partition(part: BNPpart) -> RValue:
    rows = row_names(row_index(part))
    fields = {
        "partitions": numbers(part.partitions + 1, None, rows),
        "scores": part.scores,
        "psm": numbers(part.psm, rows, rows),
    }
    extra = None
    if part.dist is not None:
        found = {
            "labels": numbers(part.labels + 1, rows),
            "expected_loss": part.expected_loss,
            "dist": part.dist,
        }
        extra = named_list(found | ({"outliers": part.outliers} if part.dist == "merged" else {}))
    return named_list(fields).having({"class": "BNPpart", EXTRA: extra})


def _import_partition(value: RValue) -> BNPpart:
    fields, extra = Reader(value), Reader(value.attributes.get(EXTRA))
    partitions = fields.whole("partitions", (None, None))
    own = partitions, fields.numbers("scores"), fields.numbers("psm")
    index = fields["partitions"].dimnames(1) or None
    if "labels" not in extra:
        return PartitionFromR(own, index, None)
    labels = extra.whole("labels", partitions.shape[1:]) - 1
    outliers = extra.numbers("outliers", labels.shape) if "outliers" in extra else np.zeros(len(labels))
    return PartitionFromR(
        own, index, (labels, extra.text("dist")[0], extra.number("expected_loss"), outliers > 0)
    )


#: By R's class. The R package's bnp_fit makes the last.
_RESULTS: dict[str, Callable[[RValue], BNPdens | BNPpart]] = {
    "BNPdens": import_fit,
    "BNPpart": _import_partition,
    "bnp_fit": lambda value: from_text(Reader(value)[SAVED].strings()[0]),
}
