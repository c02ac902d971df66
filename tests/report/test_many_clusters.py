"""The report of many clusters, and of long names."""

import re

import numpy as np
import pandas as pd
import pytest

import pybnpmix as bnp
from pybnpmix.inputs.abbreviating import LONGEST, abbreviated
from pybnpmix.report import figures

QUESTION = "How satisfied were you with the {} during the last twelve months?"


@pytest.mark.filterwarnings("ignore:fit stopped at its limit")
def test_it_opens_with_the_tree_and_has_cards_of_its_branches(rng, tmp_path, monkeypatch):
    centres = np.array([(x + 100 * (x > 20), y) for x in (0, 12, 24, 36) for y in (0, 12, 24)])
    names = [QUESTION.format(what) for what in ("food", "beds")]
    fit = bnp.fit(pd.DataFrame(centres.repeat(40, axis=0) + rng.normal(size=(480, 2)), columns=names), seed=1)
    monkeypatch.setattr(figures, "_figure", lambda fit, kind, options: f"[{kind}]")
    page = fit.report(tmp_path / "r.html").read_text(encoding="utf-8")
    assert fit.partition().n_clusters == 12 and re.findall(r"\[([a-z]+)\]", page)[0] == "tree"
    assert re.findall(r"<h4>(.*?)<small>", page) == ["Branch A", "Branch B"]
    assert len(re.findall(r"<tr><th>\d+</th><td>[AB]</td><td>40</td>", page)) == 12
    assert "high …food…" in page and f"<th>…beds…</th><td>{names[1]}</td>" in page
    written = fit.plot_data(kind="tree").query("layer == 'size'")
    assert sorted(written.query("y == -2")["label"]) == ["A: 240", "B: 240"]
    assert sorted(written.query("y == -12")["label"].astype(int)) == list(range(12))


@pytest.mark.parametrize(
    ("labels", "short"),
    [
        (["age", QUESTION.format("food"), QUESTION.format("beds")], ["age", "…food…", "…beds…"]),
        (
            [f"{QUESTION.format(w)} = {a}" for w in "xy" for a in "ab"],
            ["…x… = a", "…x… = b", "…y… = a", "…y… = b"],
        ),
        (
            [f"mean_expression_of_the_gene_{g}_in_treated_cells" for g in ("TP53", "MYC")],
            ["…TP53_…", "…MYC_…"],
        ),
        (
            [QUESTION.format("food"), QUESTION.format("beds"), "z" * 50],
            ["…food…", "…beds…", f"{'z' * 16}…{'z' * 15}"],
        ),
    ],
)
def test_long_names_keep_what_tells_them_apart(labels, short):
    assert abbreviated(labels) == short


def test_names_without_words_stay_distinct():
    short = abbreviated([f"{'a' * 30}{i}{'b' * 30}" for i in range(3)])
    assert len(set(short)) == 3 and max(map(len, short)) <= LONGEST + 4


def test_a_learnt_strength_is_shown_as_learnt(galaxy):
    learnt, fixed = (
        bnp.fit_mixture(galaxy, weights=bnp.weights.DirichletProcess(1, prior), niter=50, seed=1)
        for prior in ((2, 2), None)
    )
    assert f"strength learnt ({learnt.to_frame()['strength'].mean():.3g} on average)" in learnt.summary()
    assert "strength=1" not in learnt.summary() and "strength=1" in fixed.summary()
