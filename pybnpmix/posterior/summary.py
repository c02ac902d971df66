"""A fit in words and small tables, for the terminal, notebooks and the report."""

import html
import textwrap

import numpy as np
import pandas as pd

from pybnpmix.inputs.messages import count, listing
from pybnpmix.posterior.diagnostics import Diagnostics


class Summary(str):
    """Text that shows as itself at the prompt."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self)}</pre>"


def title(fit: Diagnostics) -> str:
    density = "univariate density" if fit.univariate else "multivariate density"
    kind = "grouped densities" if fit.dep else "regression" if fit.regression else density
    return f"{kind}, variational approximation" if fit.approximate else kind


def _weights(fit: Diagnostics) -> str:
    """Unlike its repr, with the defaults shown and the numbers rounded."""
    values = (
        f"{name}={v:.4g}" if isinstance(v, float) else f"{name}={v}"
        for name, v in fit.weights.prior().items()
    )
    return f"{type(fit.weights).__name__}({', '.join(values)})"


def facts(fit: Diagnostics) -> dict[str, str]:
    """What was fitted and how. Cheap, so that a repr can use it."""
    run, data = fit._run, fit._run.data
    described = data.formula or listing(data.y_names)
    if data.x_names and not data.formula:
        described += f" on {listing(data.x_names[1:])}"
    rows = count(len(data.y), "row") + (f" in {count(len(data.levels), 'group')}" if fit.dep else "")
    omitted = f" ({len(data.omitted):,} omitted)" if len(data.omitted) else ""
    found = {"Data": f"{rows}{omitted}: {described}".removesuffix(": ")}
    if run.model is None:
        found["Model"] = f"read from R, and fitted by {run.given.get('_origin', 'BNPmix')}"
    else:
        kernel = type(fit.kernel).__name__ + (
            " with hyperpriors" if getattr(fit.kernel, "hyper", False) else ""
        )
        found |= {"Kernel": kernel, "Weights": _weights(fit), "Method": repr(run.model.method)}
    draws = len(fit.chain)
    if fit.elbo is not None:
        found["Draws"] = f"{draws:,}, after {count(len(fit.elbo), 'iteration')} (ELBO {fit.elbo[-1]:,.1f})"
    else:
        thinned = f", thinned by {fit.thin}" if fit.thin > 1 else ""
        planned = "" if run.finished else f"; stopped before {run.schedule.niter:,}"
        sweeps = f"{count(fit.nchains, 'chain')} of {count(fit.niter, 'iteration')}"
        found["Draws"] = f"{draws:,} from {sweeps} ({fit.nburn:,} burn-in{thinned}{planned})"
    found["Time"] = f"{fit.tot_time:.3g} s" + ("" if fit.seed is None else f", seed {fit.seed}")
    if draws:
        k = fit.n_clusters
        found["Clusters"] = (
            f"{k.mean():.2f} on average, most often {np.bincount(k).argmax()}, from {k.min()} to {k.max()}"
        )
    return found


def group_table(fit: Diagnostics) -> pd.DataFrame:
    """By group: its rows, its clusters, and w, the weight of its own measure."""
    assert fit._run.data.group is not None and fit.wvals is not None
    low, high = np.quantile(fit.wvals, [0.025, 0.975], axis=0)
    columns = {"rows": np.bincount(fit._run.data.group), "clusters": fit._group_clusters.mean(axis=0)}
    columns |= {"w": fit.wvals.mean(axis=0), "w_low": low, "w_high": high}
    return pd.DataFrame(columns, index=pd.Index(fit.groups, name="group", tupleize_cols=False))


def coefficient_table(fit: Diagnostics) -> pd.DataFrame:
    """The coefficients of the regression's mean: those of the components, averaged by weight."""
    mixtures = fit._mixtures
    terms = (
        mixtures.average_weights(fit._observed)[:, None] * mixtures.family.parameters(mixtures.atoms)["beta"]
    )
    draws = np.add.reduceat(terms, mixtures.starts[:-1])
    low, median, high = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
    return pd.DataFrame({"median": median, "low": low, "high": high}, index=fit.coefficients)


def tables(fit: Diagnostics) -> dict[str, pd.DataFrame]:
    """Those that suit the fit, by caption."""
    found, family = {}, fit._run.family
    if fit.dep:
        found["Groups (w is the weight of a group's own measure, with a 95% interval)"] = group_table(fit)
    if family is not None and family.regression and fit._mixtures.gates is None:
        found["Coefficients, averaged over components (95% intervals)"] = coefficient_table(fit)
    return found


def heading(fit: Diagnostics) -> str:
    lines = [f"  {name + ':':<10}{text}" for name, text in facts(fit).items()]
    return "\n".join([f"BNPdens: {title(fit)}", *lines])


def summarise(fit: Diagnostics) -> Summary:
    parts = [heading(fit)]
    if len(fit.chain):
        for caption, table in tables(fit).items():
            parts.append(f"{caption}\n{table.to_string(float_format='{:.4g}'.format, max_rows=40)}")
    parts.append(
        textwrap.fill(
            fit._verdict[1] if len(fit.chain) else "It has no draws yet. Go on with fit.resume().", 100
        )
    )
    return Summary("\n\n".join(parts))
