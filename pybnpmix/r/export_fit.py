"""A fit as BNPmix's S3 object, or as coda's."""

from typing import Any

import numpy as np

from pybnpmix.bnpmix.models import MODELS
from pybnpmix.columns.links import support_of
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.memory import require_memory
from pybnpmix.observations.dataset import Dataset
from pybnpmix.posterior import weighting
from pybnpmix.posterior.convergence import by_chain
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.r.frames import export_frame, named_rows, row_names
from pybnpmix.r.layout import BULKY, EXTRA, PARAMETERS, SHELL, component_to_r, first_label
from pybnpmix.r.rows import describe_data, export_data, export_values
from pybnpmix.r.saved import SAVED, as_text
from pybnpmix.r.serial import unserialize
from pybnpmix.r.values import RValue, factor, named_list, numbers, strings
from pybnpmix.result import BNPdens
from pybnpmix.version import VERSION
from pybnpmix.weights.gates import STICK_COEFFICIENTS
from pybnpmix.weights.kernel.kernel_gates import KERNELS, KNOTS

_ONE_VARIANCE = tuple(models["L"].kernel for models in MODELS.values() if "L" in models)


def export_fit(fit: BNPdens) -> RValue:
    posterior = posterior_of(fit)
    posterior.require_draws()
    # R has labels as doubles, and serialising them makes two more copies.
    require_memory(
        24 * len(fit.chain) * len(fit.index) * (1 + fit.dep), "The fit in R's form", "Thin the fit."
    )
    fields = _fields(fit)
    if SHELL in posterior.run.given:
        return _refill(posterior.run.given[SHELL], fields)
    return named_list(fields).having({"class": "BNPdens", EXTRA: named_list(_extra(fit))})


def _refill(saved: np.ndarray, fields: dict[str, Any]) -> RValue:
    """A fit that came from R goes back with R's own names, shapes and further elements."""
    shell = unserialize(saved.tobytes(), "The fit's R form")
    assert shell is not None
    values = [
        RValue(fields[name].values, item.attributes) if name in BULKY and _is_emptied(item) else item
        for name, item in zip(shell.text("names"), shell.values, strict=True)
    ]
    return RValue(values, shell.attributes)


def _is_emptied(item: RValue | None) -> bool:
    return item is not None and item.is_list and not item.values


def _optional(values: Any, *names: Any) -> RValue | None:
    return None if values is None else numbers(values, *names)


def _fields(fit: BNPdens) -> dict[str, Any]:
    """In BNPmix's order."""
    data, rows = posterior_of(fit).run.data, row_names(fit.index)
    labels = np.add(fit.clust, first_label(fit.univariate, fit.dep), dtype=float, order="F")
    points = posterior_of(fit).output.grid
    grid = None if points is None else export_values(data, points, fit.columns)
    fields: dict[str, Any] = {
        "density": _density(fit),
        "data": export_data(data),
        "grideval": None if fit.regression else grid,
        "grid_x": _optional(fit.grid_x, None, fit.coefficients),
        "grid_y": grid if fit.regression else None,
        "clust": numbers(labels, None, rows),
    }
    fields |= {name: _by_draw(getattr(fit, name)) for name in PARAMETERS}
    if fit.sigma2 and type(fit.kernel) in _ONE_VARIANCE and not fit.dep:
        fields["sigma2"] = numbers(component_to_r(np.stack([draw[0] for draw in fit.sigma2])))
    fields |= {name: float(getattr(fit, name)) for name in ("niter", "nburn", "tot_time")}
    fields |= {name: getattr(fit, name) for name in ("univariate", "regression", "dep")}
    return fields | {
        "group_log": _optional(fit.group_log, None, rows),
        "group": None if data.group is None else factor(data.group, data.levels),
        "wvals": _optional(fit.wvals, None, fit.groups),
    }


def _density(fit: BNPdens) -> RValue | None:
    values = fit.density
    if values is None:
        return None
    if fit.dep and not fit.regression:
        return numbers(values, None, fit.groups)
    if posterior_of(fit).output.out_type == "MEAN":
        # BNPmix keeps an axis of length 1. It has no univariate form, but its plot reads a single row.
        values = values[None] if fit.univariate and not fit.regression else values[..., None]
    return numbers(values)


def _by_draw(draws: list[Floats] | None) -> RValue | None:
    if draws is None:
        return None
    return RValue([numbers(component_to_r(draw)) for draw in draws]).having({"dim": [len(draws), 1]})


def export_types(fit: BNPdens) -> dict[str, Any] | None:
    """Bounds are a vector, with an infinite end where there is none."""
    return fit.types and {
        name: kind if isinstance(kind, str) else numbers(support_of(kind)) for name, kind in fit.types.items()
    }


def _covariates(data: Dataset) -> RValue | None:
    """The variables behind the design, with their levels."""
    if data.covariates is None or not data.covariates.shape[1]:
        return None
    return named_rows(data.known_covariates, row_names(data.index))


def _study(data: Dataset) -> dict[str, Any]:
    """Gives each row's subject, standard error or survey weight."""
    study = data.study
    subject = (
        None if study.subject is None or study.subjects is None else factor(study.subject, study.subjects)
    )
    return {"subject": subject, "se": study.se, "survey_weights": study.survey_weights}


def _extra(fit: BNPdens) -> dict[str, Any]:
    posterior = posterior_of(fit)
    run, parameters = posterior.run, fit.parameters or {}
    parts = (
        {role: repr(part) for role, part in vars(run.model).items() if role != "prior"} if run.model else {}
    )
    shown = ["n_clusters", *(name for name in posterior.traces if fit.dep and name.partition("[")[0] == "w")]
    extra = {
        "version": VERSION,
        "model": parts or None,
        "prior": {name: v for name, v in (fit.prior or {}).items() if np.asarray(v).dtype.kind in "biuf"},
        "seed": None if fit.seed is None else str(fit.seed),  # it can exceed R's integers
        "out_type": run.output.out_type,
        "chain": fit.chain + 1,
        "thin": fit.thin,
        "columns": strings(fit.columns),
        "coefficients": fit.coefficients and strings(fit.coefficients),
        "formula": run.data.formula,
        "types": export_types(fit),
        "covariates": _covariates(run.data),
        "traces": export_frame(posterior.traces.drop(columns=shown)),
        "stick_coefficients": run.draws.traces.get(STICK_COEFFICIENTS),
        "elbo": fit.elbo,
        "family": type(run.family).__name__ if parameters else None,
        "parameters": {name: _by_draw(v) for name, v in parameters.items() if name not in PARAMETERS} or None,
        "python": describe_data(run.data),
        SAVED: as_text(fit) if run.automatic or run.data.study.given else None,
        **_study(run.data),
    }
    # probs does not determine weights that depend on groups or covariates.
    if parameters and (fit.dep or weighting.follow_covariates(posterior.mixtures)):
        extra |= {"weight": run.draws.weight, "place": run.draws.place}
        extra |= {name: run.draws.traces.get(name) for name in (KERNELS, KNOTS)}
    return {name: value for name, value in extra.items() if value is not None}


def export_chains(fit: BNPdens) -> RValue:
    """The traces of ``to_frame`` as an ``mcmc.list``."""
    if fit.elbo is not None:
        raise ValueError(
            "A variational fit has no chains for coda. Export fit.to_frame(), or the fit itself."
        )
    traces = posterior_of(fit).traces
    chains = by_chain(traces.to_numpy(float), fit.chain)
    span = [fit.nburn + 1.0, fit.nburn + 1 + fit.thin * (chains.shape[1] - 1), fit.thin]
    members = [numbers(c, None, traces.columns).having({"mcpar": span, "class": "mcmc"}) for c in chains]
    return RValue(members).having({"class": "mcmc.list"})
