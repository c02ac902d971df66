"""A fit in words and small tables, for the terminal, notebooks and the report."""

import html
import textwrap

import numpy as np

from pybnpmix.inputs import remedies
from pybnpmix.inputs.messages import count, listing
from pybnpmix.posterior import fields
from pybnpmix.posterior.branches import tells_clusters
from pybnpmix.posterior.checks.settling import faults, goal_reached
from pybnpmix.posterior.checks.verdict import findings, verdict
from pybnpmix.posterior.column_facts import column_facts
from pybnpmix.posterior.cuts import other_cuts
from pybnpmix.posterior.headline import headline
from pybnpmix.posterior.posterior import Posterior
from pybnpmix.posterior.relevance import relevance
from pybnpmix.posterior.study_facts import study_facts
from pybnpmix.posterior.summary_tables import tables
from pybnpmix.weights.contract import Weights

_WIDTH = 110
#: The most relevant columns that are named.
_RELEVANT = 5


class Summary(str):
    """Text that shows as itself at the prompt."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self)}</pre>"


def title(fit: Posterior) -> str:
    density = "univariate density" if fit.univariate else "multivariate density"
    if fit.data.study.subject is not None:
        return "repeated measures"
    kind = "grouped densities" if fit.grouped else "regression" if fit.regression else density
    return f"{kind}, variational approximation" if fit.approximate else kind


def learnt(fit: Posterior) -> dict[str, str]:
    """Words the parameters of the weights that have a prior. Their own values only start the chains."""
    prior, found = {} if fit.model is None else fit.model.weights.prior(), {}
    for name in (name for name in prior if f"{name}_prior" in prior):
        draws = fit.draws.traces.get(name, ())
        found[name] = "learnt" + (f" ({np.mean(draws):.3g} on average)" if len(draws) else "")
    return found


def _weights(weights: Weights, learnt: dict[str, str]) -> str:
    """Unlike its repr, with the defaults shown and the numbers rounded."""
    values = (
        f"{name} {learnt[name]}" if name in learnt else f"{name}={v:{'.4g' * isinstance(v, float)}}"
        for name, v in weights.prior().items()
    )
    return f"{type(weights).__name__}({', '.join(values)})"


def _stopping(fit: Posterior) -> str:
    if not fit.run.finished:
        return "by an interrupt" + f"; {remedies.phrase('resume')} goes on" * (not fit.run.sharded)
    if goal_reached(fit):
        return "when its answers had settled"
    return f"at the limit on its sweeps, {'before' if faults(fit) else 'by which'} its answers had settled"


def _other_cuts(fit: Posterior) -> dict[str, str]:
    return {"Cuts": " ".join(found)} if (found := other_cuts(fit.units)) else {}


def _relevant(fit: Posterior) -> dict[str, str]:
    """Names the columns on which the clusters of `fit` rest most, where there are many to choose from."""
    if not fit.run.automatic or fit.regression or len(fit.columns) <= _RELEVANT or not fit.labels().any():
        return {}
    named = (f"{name!r} {value:.2f}" for name, value in relevance(fit)["relevance"][:_RELEVANT].items())
    return {"Relevance": f"{', '.join(named)}, on a scale from 0 to 1; these are the highest"}


def all_facts(fit: Posterior) -> dict[str, str]:
    """With those that take time to find."""
    found = facts(fit)
    if fit.run.automatic and len(fit.draws):
        found["Stopped"] = _stopping(fit)
    return found


def facts(fit: Posterior) -> dict[str, str]:
    """What was fitted and how. Cheap, so that a repr can use it."""
    run, data = fit.run, fit.data
    described = data.formula or listing(data.y_names)
    if data.x_names and not data.formula:
        described += f" on {listing(data.x_names[1:])}"
    rows = count(run.n_rows, "row") + (f" in {count(len(data.levels), 'group')}" if fit.grouped else "")
    omitted = f" ({len(data.omitted):,} omitted)" if len(data.omitted) else ""
    found = {"Data": f"{rows}{omitted}: {described}".removesuffix(": ")}
    found |= study_facts(fit) | column_facts(fit)
    if run.model is None:
        found["Model"] = f"read from R, and fitted by {run.given.get('_origin', 'BNPmix')}"
    else:
        kernel = run.model.kernel.title
        found |= {
            "Kernel": kernel,
            "Weights": _weights(run.model.weights, learnt(fit)),
            "Method": repr(run.model.method),
        }
    draws = len(fit.draws)
    if fit.elbo is not None:
        found["Draws"] = f"{draws:,}, after {count(len(fit.elbo), 'iteration')} (ELBO {fit.elbo[-1]:,.1f})"
    else:
        thinned = f", thinned by {fit.schedule.thin}" if fit.schedule.thin > 1 else ""
        planned = "" if run.finished else f"; stopped before {run.schedule.niter:,}"
        sweeps = f"{count(fit.schedule.nchains, 'chain')} of {count(fields.niter(fit), 'iteration')}"
        found["Draws"] = f"{draws:,} from {sweeps} ({fit.schedule.nburn:,} burn-in{thinned}{planned})"
    if run.partly_labelled:
        found["Watched"] = (
            f"{fit.n_rows:,} rows at random, whose labels are kept for merging, checks and plots"
        )
    found["Time"] = f"{fit.run.seconds:.3g} s" + ("" if fit.run.seed is None else f", seed {fit.run.seed}")
    if draws:
        k = fit.draws.n_clusters
        found["Components"] = (
            f"{k.mean():.2f} on average, most often {np.bincount(k).argmax()}, from {k.min()} to {k.max()}"
        )
    return found


def _aligned(values: dict[str, str], width: int) -> list[str]:
    wrapper = textwrap.TextWrapper(
        _WIDTH, subsequent_indent=" " * (2 + width), break_long_words=False, break_on_hyphens=False
    )
    return [wrapper.fill(f"  {name:<{width}}{text}") for name, text in values.items()]


def _fact_lines(values: dict[str, str]) -> list[str]:
    return _aligned({f"{name}:": text for name, text in values.items()}, 12)


def heading(fit: Posterior) -> str:
    return "\n".join([f"BNPdens: {title(fit)}", *_fact_lines(facts(fit))])


def summarise(fit: Posterior) -> Summary:
    told = (drawn := len(fit.draws) > 0) and tells_clusters(fit)
    lead = {"Clusters": headline(fit), **_other_cuts(fit), **_relevant(fit)} if told else {}
    parts = ["\n".join([f"BNPdens: {title(fit)}", *_fact_lines(lead | all_facts(fit))])]
    checks = {f"{'ok' if ok else 'FAIL':<6}{name}": text for name, (ok, text) in findings(fit).items()}
    parts.append("\n".join([textwrap.fill(verdict(fit).message, _WIDTH), *_aligned(checks, 20)]))
    for caption, table in (tables(fit) if drawn else {}).items():
        parts.append(f"{caption}\n{table.to_string(float_format='{:.4g}'.format, max_rows=40)}")
    return Summary("\n\n".join(parts))
