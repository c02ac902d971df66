"""Pieces of HTML. Text is escaped here, on its way in."""

import base64
import sys
from collections.abc import Mapping
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.report.wording import number

STYLE = """
* { box-sizing: border-box } html { -webkit-text-size-adjust: 100% }
body { margin: 0 auto; padding: 2rem 1.25rem 4rem; max-width: 60rem; color: #222; background: #fff;
  font: 16px/1.5 system-ui, -apple-system, "Segoe UI", Helvetica, Arial, sans-serif; overflow-wrap: anywhere }
h1 { margin: 0; font-size: 1.7rem; line-height: 1.25 }
h2 { margin: 2.5rem 0 .75rem; padding-bottom: .25rem; border-bottom: 1px solid #d9dce1; font-size: 1.3rem }
h3 { margin: 1.75rem 0 .4rem; font-size: 1rem }
h4 { margin: 0; font-size: .95rem } h4 small { margin-left: .6em; font-weight: 400 }
a { color: #1b4f9c } nav { margin: .5rem 0 1.25rem } nav a { margin-right: 1rem; display: inline-block }
.main { margin: 0 0 .5rem; font-size: 1.2rem; font-weight: 600; line-height: 1.35 }
.findings { margin: 0 0 1rem; padding-left: 1.2rem } .findings li { margin: .3rem 0 }
.verdict { padding: .5rem 1rem; border-left: 4px solid #009e73; background: #edf8f4 }
.verdict.doubt { border-color: #d55e00; background: #fdf1e8 }
.verdict p { margin: .3rem 0 } .passes { color: #00704f } .fails { color: #b34700 }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .9rem .25rem 0; border-bottom: 1px solid #eceef1; vertical-align: baseline }
th { font-weight: 600; text-align: left } td { white-space: pre-wrap }
.pairs th { width: 9rem } .checks th { white-space: nowrap }
.numbers td, .numbers thead th + th { padding: .25rem 0 .25rem .7rem; text-align: right }
.numbers td, .numbers thead th { white-space: normal; overflow-wrap: normal }
.numbers tbody th { padding-right: 0; font-weight: 400 }
.lines th, .lines td:not(:last-child) { white-space: nowrap } .lines { margin-top: 1rem }
.cards { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(21rem, 100%), 1fr)); gap: 1rem }
.card { padding: .6rem .8rem; border: 1px solid #d9dce1; border-radius: 6px }
.card table { width: 100%; font-size: .85rem } .card tr:last-child > * { border: 0 }
.card thead th { color: #595959; font-size: .75rem; font-weight: 400 }
small { color: #595959; font-size: .8rem }
.swatch { display: inline-block; width: .75em; height: .75em; margin-right: .4em; border-radius: 50% }
figcaption { max-width: 46rem; color: #595959; font-size: .8rem } figcaption code { font-size: .7rem }
figure { margin: 0 } img { max-width: 100%; height: auto }
@media screen and (max-width: 34rem) {
  body { padding: 1.25rem .75rem 3rem } h1 { font-size: 1.4rem } .card { padding: .5rem }
  .pairs th, .pairs td, .checks td { display: block; width: auto; padding-right: 0 }
  .checks th { display: inline-block } .pairs th, .checks th { padding-bottom: 0; border: 0 }
}
@page { margin: 16mm }
@media print {
  html { font-size: 13px; print-color-adjust: exact; -webkit-print-color-adjust: exact }
  body { max-width: none; padding: 0; font-size: 1rem } nav { display: none } a { color: inherit }
  img { zoom: .72; max-height: 215mm; object-fit: contain; object-position: left }
  figure, tr, .card, .verdict { break-inside: avoid } h2, h3, h2 + p, h3 + p { break-after: avoid }
}
"""


def setting(value: Any) -> str:
    if isinstance(value, np.ndarray):
        formats: Any = {"float_kind": "{:.6g}".format}
        return np.array2string(value, sys.maxsize, separator=", ", formatter=formats, threshold=100)
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def pairs(values: Mapping[str, str], cell_style: str = "") -> str:
    style = f' style="{cell_style}"' if cell_style else ""
    rows = (f"<tr><th{style}>{escape(k)}</th><td{style}>{escape(v)}</td></tr>" for k, v in values.items())
    return f'<table class="pairs">{"".join(rows)}</table>'


def checklist(findings: Mapping[str, tuple[bool, str]]) -> str:
    marks = {True: '<th class="passes">ok</th>', False: '<th class="fails">fails</th>'}
    rows = (
        f"<tr>{marks[ok]}<th>{name}</th><td>{escape(text)}</td></tr>" for name, (ok, text) in findings.items()
    )
    return f'<table class="checks">{"".join(rows)}</table>'


def _cells(frame: pd.DataFrame, name: str) -> list[str]:
    """A column, with its interval below it if ``name_low`` and ``name_high`` are there."""
    if not pd.api.types.is_numeric_dtype(frame[name]):
        return list(map(escape, frame[name]))
    if f"{name}_low" not in frame:
        spreads = frame["sd"] if name == "mean" and "sd" in frame else [0.1 * (name == "rhat")] * len(frame)
        return [number(value, spread) for value, spread in zip(frame[name], spreads, strict=True)]
    return [
        "{}<br><small>{} to {}</small>".format(*(number(value, high - low) for value in (mean, low, high)))
        for mean, low, high in frame[[name, f"{name}_low", f"{name}_high"]].to_numpy()
    ]


def table(frame: pd.DataFrame, look: str = "numbers") -> str:
    """Of a few columns, since it must fit a narrow page."""
    bounds = {f"{name}_{end}" for name in frame.columns for end in ("low", "high")}
    lines = [[escape(str(label)) for label in (frame.index.name or "", *frame.index)]]
    lines += [[escape(name), *_cells(frame, name)] for name in frame.columns if name not in bounds]
    head, *body = zip(*lines, strict=True)
    rows = "".join(f"<tr><th>{row[0]}</th><td>{'</td><td>'.join(row[1:])}</td></tr>" for row in body)
    top = f"<thead><tr><th>{'</th><th>'.join(head)}</th></tr></thead>"
    return f'<table class="{look}">{top}<tbody>{rows}</tbody></table>'


def lead(sentences: list[str]) -> str:
    """The first stands out."""
    items = "".join(f"<li>{escape(text)}</li>" for text in sentences[1:])
    return f'<p class="main">{escape(sentences[0])}</p>' + f'<ul class="findings">{items}</ul>' * bool(items)


def heading(text: str) -> str:
    return f"<h3>{escape(text)}</h3>"


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def image(png: bytes, width: int, title: str, caption: str, call: str) -> str:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return (
        f'{heading(title)}<figure><img src="{source}" width="{width}" alt="{escape(title)}">'
        f"<figcaption>{escape(caption)} <code>{escape(call)}</code></figcaption></figure>"
    )


def document(title: str, lead: str, sections: Mapping[str, list[str]]) -> str:
    links = "".join(f'<a href="#{name.lower()}">{name}</a>' for name in sections)
    body = "\n".join(
        f'<section id="{name.lower()}"><h2>{name}</h2>\n' + "\n".join(parts) + "</section>"
        for name, parts in sections.items()
    )
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{STYLE}</style></head>\n"
        f"<body><h1>{escape(title)}</h1><nav>{links}</nav>{lead}\n{body}</body></html>\n"
    )
