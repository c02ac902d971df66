"""How the R package words a remedy."""

import re
from collections.abc import Mapping
from typing import Any, ClassVar

from pybnpmix.inputs.remedies import Python

#: The arguments that R calls otherwise.
_NAMES = {"dimension": "column"}


class R(Python):
    phrases: ClassVar = {
        "fit": "bnp_fit",
        "fit_into": "bnp_fit(table, n_clusters = {})",
        "cut": "partition(fit, n_clusters = {})",
        "learnt_prior": "bnp_fit",
        "field": "fit${}",
        "in_prior": "",
        "group_tables": "fit$shares and fit$comparisons",
        "dict": "list",
        "new_rows": "newdata",
        "longer": "a larger niter",
        "omit": "Use complete.cases() or is.finite()",
        "keeps_gaps": "bnp_fit",
        "codes": "make those cells NA for bnp_fit, or drop those rows",
        "blank": "make {} NA",
        "censored": "survival::Surv",
        "to_numbers": "convert it with as.numeric(as.character())",
        "to_factor": "convert it with factor()",
        "to_seconds": "as.numeric()",
        "ordered_levels": 'ordered(values, levels = c("low", "middle", "high"))',
        "ordered_text": "text must be an ordered factor",
        "identity": "diag({})",
        "level_chances": 'predict(fit, type = "density", at = levels, column = {!r})',
        "conditional_mean": "a mean",
        "predict_mean": 'predict(fit, newdata, type = "mean")',
        "restricted_mean": 'predict(fit, type = "restricted_mean", at = {})',
        "or_formula": "",
        "or_checkpoint": "",
        "or_pdf": "",
        "smaller_grid": "Use a smaller grid.",
        "several_densities": "Give a grid in output, and read the fit's density.",
        "psm_of_rows": "BNPmix_psm(fit$clust[, rows])",
    }

    def literal(self, value: Any) -> str:
        if isinstance(value, Mapping):
            names = (key if re.fullmatch(r"[A-Za-z][\w.]*", key) else repr(key) for key in value)
            return f"list({', '.join(map(self.argument, names, value.values()))})"
        if isinstance(value, tuple):  # bounds
            low, high = value
            return f"c({'-Inf' if low is None else low}, {'Inf' if high is None else high})"
        if isinstance(value, bool) or value is None:
            return "NULL" if value is None else str(value).upper()
        return super().literal(value)

    def argument(self, name: str, value: Any) -> str:
        return f"the argument {_NAMES.get(name, name)}" if value is ... else f"{name} = {self.literal(value)}"

    def entry(self, name: str, key: str) -> str:
        return f"{name}${key}"
