"""All the checks of a fit, and what they come to."""

import numpy as np
import pandas as pd

from pybnpmix.inputs import remedies
from pybnpmix.posterior.checks.agreement import check_agreement
from pybnpmix.posterior.checks.finding import Finding
from pybnpmix.posterior.checks.hidden import check_hidden
from pybnpmix.posterior.checks.length import check_length
from pybnpmix.posterior.checks.levels import check_levels
from pybnpmix.posterior.checks.patterns import check_patterns
from pybnpmix.posterior.checks.predictive import check_predictive
from pybnpmix.posterior.checks.replicates import replicates_of, score_replicates
from pybnpmix.posterior.checks.sampling import check_neighbours, check_shape, slopes_fault
from pybnpmix.posterior.checks.spread import check_spread
from pybnpmix.posterior.checks.ties import check_ties
from pybnpmix.posterior.posterior import Posterior


def _run_checks(posterior: Posterior) -> dict[str, Finding]:
    if len(posterior.draws) == 0:
        return {
            "convergence": Finding(False, f"It has no draws yet. Go on with {remedies.phrase('resume')}.")
        }
    replicates = replicates_of(posterior)
    numeric = replicates if replicates and replicates.names else None
    modelled = score_replicates(posterior) if posterior.wide else numeric
    found = {
        "prior": modelled and check_spread(modelled),
        "separation": modelled and check_hidden(modelled),
        "ties": None if posterior.data.study.se is not None else check_ties(posterior),
        "predictive": check_predictive(numeric) if numeric else check_shape(posterior),
        "residuals": slopes_fault(posterior) or check_patterns(posterior),
        "independence": check_neighbours(posterior),
        "levels": replicates and check_levels(replicates),
        "agreement": check_agreement(posterior),
        "convergence": check_length(posterior),
    }
    return {name: finding for name, finding in found.items() if isinstance(finding, Finding)}


def findings(posterior: Posterior) -> dict[str, Finding]:
    """Of the checks that apply, by name."""
    if not posterior.findings:
        with np.errstate(over="ignore", invalid="ignore"):  # empty components can be absurdly wide
            posterior.findings = _run_checks(posterior)
    return posterior.findings


def check_table(posterior: Posterior) -> pd.DataFrame:
    found = findings(posterior)
    return pd.DataFrame(list(found.values()), pd.Index(list(found), name="check"), ["ok", "message"])


def verdict(posterior: Posterior) -> Finding:
    """Whether all checks pass, in a sentence that goes above their messages."""
    found = findings(posterior)
    failed = [name for name, finding in found.items() if not finding.ok]
    text = "No sign of trouble."
    if failed:
        text = f"{len(failed)} of {len(found)} checks {'fails' if len(failed) == 1 else 'fail'}."
    if list(found) == failed == ["convergence"]:
        text = "The only check that applies fails."
    if posterior.approximate:
        text += " This is a variational approximation, which understates uncertainty."
    elif len(posterior.draws) and not {"prior", "predictive", "levels"} & set(found):
        text += " The prior and the predictive distribution are not checked, since this fit cannot simulate."
    return Finding(not failed, text)
