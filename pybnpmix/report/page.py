"""The one-page report, and a fit's look in notebooks."""

import os
import platform
import re
from html import escape
from importlib.metadata import version
from pathlib import Path

from pybnpmix.inputs.atomic import atomic_write
from pybnpmix.posterior import diagnostics, fields, summary, summary_tables
from pybnpmix.posterior.checks.verdict import findings, verdict
from pybnpmix.posterior.clustering import clusters
from pybnpmix.posterior.cuts import FEW
from pybnpmix.posterior.headline import headline
from pybnpmix.posterior.posterior import Posterior
from pybnpmix.report import markup
from pybnpmix.report.branches import branches, cluster_lines
from pybnpmix.report.cards import cards
from pybnpmix.report.findings import cautions, has_clusters, sentences
from pybnpmix.version import VERSION

_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "statsmodels", "plotnine", "matplotlib")


def notebook_html(fit: Posterior) -> str:
    """The facts of the fit's repr as a table, which takes the notebook's own colours."""
    facts = markup.pairs(summary.facts(fit), "text-align: left")
    return f"<div><strong>BNPdens: {escape(summary.title(fit))}</strong>{facts}</div>"


def _verdict(fit: Posterior) -> str:
    """With what each check that fails means for the findings."""
    sound, text = verdict(fit)
    doubts = escape(" ".join(cautions(fit)))
    more = f' {doubts} The <a href="#checks">checks</a> say what to do.' * bool(doubts)
    box = f"<p><strong>{escape(text)}</strong>{more}</p>"
    if not len(fit.draws):
        box += "".join(markup.paragraph(finding.message) for finding in findings(fit).values())
    return f'<div class="verdict{"" if sound and not fit.approximate else " doubt"}">{box}</div>'


def _model(fit: Posterior) -> list[str]:
    parts = [markup.pairs(summary.all_facts(fit))]
    pairs = zip(fit.short_columns, fit.columns, strict=True)
    if not fit.wide and (names := {short: name for short, name in pairs if short != name}):
        parts += [markup.heading("The columns' full names"), markup.pairs(names)]
    parts.append(markup.heading("Prior"))
    prior = fields.prior(fit)
    if prior is None:
        return [*parts, markup.paragraph("A fit from R does not record its prior.")]
    values = {name: markup.setting(value) for name, value in prior.items()} | summary.learnt(fit)
    return [*parts, markup.paragraph("The values that were used, in the data's units."), markup.pairs(values)]


def _clusters(fit: Posterior) -> list[str]:
    part = fit.units.partition()
    method = "The clusters are the partition of least expected variation of information."
    if part.dist == "merged":
        method = "Components of the mixture with no valley between them are merged into one cluster."
    if fit.run.asked_clusters:
        method = (
            "Each is a latent class." if fit.run.latent_classes else "They are a cut of the tree of clusters."
        )
    if fit.units is not fit:
        table = markup.table(clusters(fit).filter(regex=r"(?<!_low)(?<!_high)$"))
        return [markup.paragraph(f"{headline(fit, exact=True)} {method}"), table]
    if fit.regression and fit.run.automatic:
        return [markup.paragraph(f"{headline(fit, exact=True)} fit.clusters() has each one's line.")]
    if part.outliers.any():
        method += " The figures below leave the outliers out."
    coarse = branches(fit)
    parts = [markup.paragraph(f"{headline(fit, exact=True)} {method}"), *cards(fit, coarse and coarse.cut)]
    if part.n_clusters > FEW:
        title = (
            "Each cluster" if len(lines := cluster_lines(fit)) == part.n_clusters else "The largest clusters"
        )
        parts += [markup.heading(title), markup.table(lines, "lines")]
    return parts


def _checks(fit: Posterior) -> list[str]:
    parts = [markup.checklist(findings(fit))]
    if fit.approximate or fit.run.automatic or len(fit.draws) == 1:
        return parts
    text = "In this table, n_clusters counts the components of a draw."
    traces = diagnostics.trace_table(fit)[["mean", "sd", "ess_bulk", "rhat"]]
    # In a product, a name lists all of its kernel's columns.
    table = markup.table(traces.rename(index=lambda name: re.sub(r"(, [^,]+){2,}\]$", ", …]", name)))
    return [*parts, markup.heading("Convergence"), markup.paragraph(text), table]


def _results(fit: Posterior) -> tuple[str, dict[str, list[str]]]:
    """The opening of the page, and its sections."""
    from pybnpmix.report.figures import figures

    drawn = figures(fit)
    tables = [
        markup.heading(caption) + markup.table(table) for caption, table in summary_tables.tables(fit).items()
    ]
    found = {
        "Groups": drawn["Groups"] + tables * fit.grouped,
        "Clusters": _clusters(fit) + drawn["Clusters"] if has_clusters(fit) else [],
        "Estimate": drawn["Estimate"] + tables * (not fit.grouped),
    }
    order = ["Estimate", "Groups", "Clusters"] if fit.regression else list(found)
    sections = {name: found[name] for name in order if found[name]} | {
        "Checks": _checks(fit) + drawn["Checks"]
    }
    return markup.lead(sentences(fit)) + _verdict(fit) + "".join(drawn["Findings"]), sections


def _versions(fit: Posterior) -> list[str]:
    found = {"Seed": "not recorded" if fit.run.seed is None else str(fit.run.seed), "pybnpmix": VERSION}
    found |= {"Python": platform.python_version(), **{name: version(name) for name in _LIBRARIES}}
    return [markup.paragraph("The fit's seed, and the software that wrote this page."), markup.pairs(found)]


def write_report(fit: Posterior, path: str | os.PathLike[str], title: str | None = None) -> Path:
    """Write one self-contained page, which replaces ``path`` only once it is complete."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a file, such as 'report.html', not {path!r}.")
    title = f"Mixture model: {summary.title(fit)}" if title is None else str(title)
    with atomic_write(path) as file:  # opened first, so that a bad path is refused before the slow part
        opening, results = _results(fit) if len(fit.draws) else (_verdict(fit), {})
        sections = {**results, "Model": _model(fit), "Versions": _versions(fit)}
        file.write(markup.document(title, opening, sections).encode(errors="backslashreplace"))
    return Path(path).expanduser()
