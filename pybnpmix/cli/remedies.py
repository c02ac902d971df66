"""How the command line words a remedy: as a flag, or as another command."""

import shlex
from typing import Any, ClassVar

from pybnpmix.inputs.remedies import Python

#: The arguments that have no flag of their own name.
_NO_FLAG = ("prior", "mcmc", "output", "given", "dimension")


def _word(value: Any) -> str:
    """Writes bounds as LOW:HIGH."""
    return (
        ":".join("" if end is None else f"{end:.15g}" for end in value)
        if isinstance(value, tuple)
        else str(value)
    )


class Flags(Python):
    phrases: ClassVar = {
        "fit": "`pybnpmix fit`",
        "fit_into": "`pybnpmix fit --n-clusters {}`",
        "cut": "`pybnpmix summary FIT --cut {} --labels CSV`",
        "learnt_prior": "`pybnpmix fit`",
        "resume": "`pybnpmix resume FIT`",
        "resume_for": "`pybnpmix resume FIT --niter {}`",
        "sweeps": "N",
        "longer": "`pybnpmix resume FIT --niter N` or a larger --niter",
        "omit": "Give --na omit",
        "keeps_gaps": "`pybnpmix fit`, or --na impute,",
        "codes": "use --missing {1} and --na omit or --na impute",
        "blank": "give {} to --missing",
        "censored": "--interval",
        "restricted_mean": "--restricted-mean CSV --times {}, or that column of `pybnpmix predict`",
        "predict_mean": "`pybnpmix predict` on rows without the response",
        "to_numbers": "correct its cells, or give --missing the words that stand for no value",
        "to_factor": "use --formula",
        "ordered_levels": "--types NAME=ordinal:low,middle,high",
        "ordered_text": "text needs its levels, as in ordinal:low,high,",
    }

    def argument(self, name: str, value: Any) -> str:
        flag = name.replace("_", "-")
        if name == "mcmc" and value is not ...:
            return " ".join(self.argument(*each) for each in value.items())
        if name in _NO_FLAG:
            return super().argument(name, value)
        if value is ... or isinstance(value, bool):
            return f"--{'no-' * (value is False)}{flag}"
        if isinstance(value, dict):
            value = [f"{column}={_word(own)}" for column, own in value.items()]
        return f"--{flag} {shlex.join(map(str, value if isinstance(value, list) else [value]))}"
