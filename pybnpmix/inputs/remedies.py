"""The remedies in messages, worded for whoever is calling: Python, the command line or R.

A remedy is an argument with a value, or the code of a step that is no argument. A message asks for its
wording when it is made, so nothing is rewritten afterwards, and a user's own text is never touched.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ClassVar


class Python:
    """Words remedies for Python. Another front end overrides what it says differently."""

    #: By code; ``{}`` takes a value.
    phrases: ClassVar[Mapping[str, str]] = {
        "fit": "bnp.fit",
        "fit_into": "bnp.fit(table, n_clusters={})",
        "cut": "fit.partition(n_clusters={})",
        "learnt_prior": "bnp.fit, or kernel=bnp.kernels.AdaptiveNormal()",
        "field": "fit.{}",
        "in_prior": ", in fit.prior",
        "group_tables": "fit.shares() and fit.compare_groups()",
        "dict": "dict",
        "new_rows": "{}",
        "resume": "fit.resume()",
        "resume_for": "fit.resume({})",
        "sweeps": "niter",
        "longer": "fit.resume(niter) or a larger niter",
        "omit": 'Pass na="omit"',
        "keeps_gaps": 'bnp.fit, or na="impute",',
        "codes": 'use .replace([{0}], np.nan) or read_table(..., missing=[{0}]), and na="omit" or "impute"',
        "blank": "make {} NaN",
        "censored": "bnp.censored",
        "to_numbers": "convert it with pd.to_numeric",
        "to_factor": 'convert it with .astype("category")',
        "to_seconds": ".dt.total_seconds()",
        "ordered_levels": 'pd.Categorical(values, categories=["low", "middle", "high"], ordered=True)',
        "ordered_text": "text must be an ordered Categorical",
        "identity": "np.eye({})",
        "level_chances": "pdf(levels, dimension={!r})",
        "conditional_mean": "conditional_mean",
        "predict_mean": "fit.conditional_mean(rows)",
        "restricted_mean": "fit.restricted_mean({})",
        "or_formula": ', or a formula such as "y ~ x" with data=',
        "or_checkpoint": ", or stream them to disk with checkpoint=path",
        "or_pdf": ", or use fit.pdf",
        "smaller_grid": "Use fit.pdf at the points you need.",
        "several_densities": "Use fit.pdf(points, x=...) or fit.pdf(points, group=...).",
        "psm_of_rows": "bnp.BNPmix_psm(fit.clust[:, rows])",
    }

    def literal(self, value: Any) -> str:
        if isinstance(value, Mapping):
            return "{" + ", ".join(": ".join(map(self.literal, pair)) for pair in value.items()) + "}"
        return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)

    def argument(self, name: str, value: Any) -> str:
        return f"{name}=" + ("" if value is ... else self.literal(value))

    def entry(self, name: str, key: str) -> str:
        return f"{name}[{key!r}]"


_speaker = Python()


@contextmanager
def spoken_by(front_end: Python) -> Iterator[None]:
    """Has a front end word all messages, those of the chains' threads too."""
    global _speaker
    former, _speaker = _speaker, front_end
    try:
        yield
    finally:
        _speaker = former


def argument(name: str, value: Any = ...) -> str:
    """Words an argument with its value, such as ``na="omit"``; or without one, such as ``types=``."""
    return _speaker.argument(name, value)


def entry(name: str, key: str) -> str:
    """Words one entry of an argument that has several, such as ``prior['k0']``."""
    return _speaker.entry(name, key)


def literal(value: Any) -> str:
    """Words a value as the caller would type it."""
    return _speaker.literal(value)


def phrase(code: str, *values: Any) -> str:
    """Words a remedy that is not an argument."""
    return {**Python.phrases, **_speaker.phrases}[code].format(*values)
