"""Labels, indexes and data frames as JSON and plain arrays, and back. No pickle is involved."""

import datetime
import decimal
import math
import uuid
import zoneinfo
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

Arrays = dict[str, np.ndarray]

# Types rebuilt from their str(); a subclass comes before its base.
_FROM_TEXT: dict[str, tuple[type, Callable[[str], Any]]] = {
    "float": (float, float),
    "date": (datetime.date, datetime.date.fromisoformat),
    "time": (datetime.time, datetime.time.fromisoformat),
    "timedelta": (datetime.timedelta, pd.Timedelta),
    "decimal": (decimal.Decimal, decimal.Decimal),
    "uuid": (uuid.UUID, uuid.UUID),
    "NA": (type(pd.NA), lambda _: pd.NA),
}


def encode_label(value: Any) -> Any:
    """A label as strict JSON. One of a type not known here becomes its text."""
    if isinstance(value, np.number | np.bool_ | np.str_):
        value = value.item()
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if isinstance(value, tuple):
        return ["tuple", [encode_label(part) for part in value]]
    if isinstance(value, bytes):
        return ["bytes", value.hex()]
    if isinstance(value, datetime.datetime):
        return ["timestamp", value.isoformat(), _zone_name(getattr(value, "tzinfo", None))]
    if isinstance(value, pd.Period):
        return ["period", value.ordinal, value.freqstr]
    if isinstance(value, pd.Interval):
        return ["interval", encode_label(value.left), encode_label(value.right), value.closed]
    tags = [tag for tag, (kind, _) in _FROM_TEXT.items() if isinstance(value, kind)]
    return [tags[0], str(value)] if tags else str(value)


def decode_label(saved: Any) -> Any:
    """The inverse of `encode_label`."""
    match saved:
        case ["tuple", parts]:
            return tuple(decode_label(part) for part in parts)
        case ["bytes", digits]:
            return bytes.fromhex(digits)
        case ["timestamp", text, zone]:
            return pd.Timestamp(text) if zone is None else pd.Timestamp(text).tz_convert(_zone(zone))
        case ["period", ordinal, freq]:
            return pd.Period(ordinal=ordinal, freq=freq)
        case ["interval", left, right, closed]:
            return pd.Interval(decode_label(left), decode_label(right), closed)
        case [tag, text]:
            return _FROM_TEXT[tag][1](text)
    return saved


def _zone_name(zone: datetime.tzinfo | None) -> str | float | None:
    """A zone's IANA name, or else its offset in seconds."""
    if zone is None:
        return None
    dateutil_name = getattr(zone, "_filename", "").partition("zoneinfo/")[2]
    name = getattr(zone, "key", None) or getattr(zone, "zone", None) or dateutil_name
    return name or (zone.utcoffset(None) or datetime.timedelta()).total_seconds()


def _zone(name: str | float) -> str | datetime.tzinfo:
    if isinstance(name, str):
        return zoneinfo.ZoneInfo(name).key  # checked, and then left to pandas' own kind of zone
    return datetime.timezone(datetime.timedelta(seconds=name))


def encode_index(index: pd.Index, key: str, arrays: Arrays) -> dict[str, Any]:
    """Describe an index in JSON, adding its bulk to ``arrays`` under names that start with ``key``."""
    return {"names": [encode_label(name) for name in index.names], **_encode_values(index, key, arrays)}


def _encode_values(index: pd.Index, key: str, arrays: Arrays) -> dict[str, Any]:
    if isinstance(index, pd.RangeIndex):
        return {"range": [index.start, index.stop, index.step]}
    if isinstance(index, pd.MultiIndex):
        arrays[key] = np.array(index.codes)
        return {"levels": [encode_index(part, f"{key}.{i}", arrays) for i, part in enumerate(index.levels)]}
    if isinstance(index, pd.CategoricalIndex):
        arrays[key] = index.codes
        return {"categories": encode_index(index.categories, f"{key}.0", arrays), "ordered": index.ordered}
    if isinstance(index, pd.DatetimeIndex):
        arrays[key] = (index if index.tz is None else index.tz_convert(None)).to_numpy()
        return {"zone": _zone_name(index.tz), "freq": index.freqstr}
    if isinstance(index.dtype, np.dtype) and index.dtype != object:
        arrays[key] = index.to_numpy()
        return {}
    dtype = "string" if isinstance(index.dtype, pd.StringDtype) and index.dtype != "str" else str(index.dtype)
    return {"labels": [encode_label(value) for value in index.tolist()], "dtype": dtype}


def decode_index(saved: Mapping[str, Any], key: str, arrays: Mapping[str, np.ndarray]) -> pd.Index:
    """The inverse of `encode_index`."""
    return _decode_values(saved, key, arrays).set_names([decode_label(name) for name in saved["names"]])


def _decode_values(saved: Mapping[str, Any], key: str, arrays: Mapping[str, np.ndarray]) -> pd.Index:
    match saved:
        case {"range": bounds}:
            return pd.RangeIndex(*bounds)
        case {"levels": levels}:
            parts = [decode_index(level, f"{key}.{i}", arrays) for i, level in enumerate(levels)]
            return pd.MultiIndex(parts, list(arrays[key]))
        case {"categories": categories, "ordered": ordered}:
            known = decode_index(categories, f"{key}.0", arrays)
            return pd.Index(pd.Categorical.from_codes(arrays[key], known, ordered))
        case {"zone": zone, "freq": freq}:
            dates = pd.DatetimeIndex(arrays[key])
            return _with_freq(
                dates if zone is None else dates.tz_localize("UTC").tz_convert(_zone(zone)), freq
            )
        case {"labels": labels, "dtype": dtype}:
            values = pd.Index([decode_label(label) for label in labels], dtype=object, tupleize_cols=False)
            return _with_dtype(values, dtype)
    return pd.Index(arrays[key])


def _with_freq(dates: pd.DatetimeIndex, freq: str | None) -> pd.DatetimeIndex:
    try:
        return pd.DatetimeIndex(dates, freq=freq)
    except ValueError:  # a custom calendar, which its name does not describe
        return dates


def _with_dtype(values: pd.Index, dtype: str) -> pd.Index:
    try:
        return values.astype(dtype)
    except (TypeError, ValueError, ImportError, NotImplementedError):  # an Arrow type without pyarrow, say
        return values


def encode_frame(frame: pd.DataFrame, key: str, arrays: Arrays) -> list[dict[str, Any]]:
    """Describe the columns of a data frame, without its index."""
    return [encode_index(pd.Index(frame[name]), f"{key}.{j}", arrays) for j, name in enumerate(frame.columns)]


def decode_frame(
    saved: list[dict[str, Any]], key: str, arrays: Mapping[str, np.ndarray], index: pd.Index
) -> pd.DataFrame:
    """The inverse of `encode_frame`."""
    columns = [decode_index(column, f"{key}.{j}", arrays) for j, column in enumerate(saved)]
    return pd.DataFrame({column.name: column.array for column in columns}, index=index)
