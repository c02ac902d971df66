"""The report's sentences are true of data whose answer is known."""

import re

import numpy as np
import pandas as pd
import pytest

import pybnpmix as bnp
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.report import figures
from pybnpmix.report.findings import cautions, sentences
from pybnpmix.report.wording import about, percent

pytestmark = pytest.mark.filterwarnings("ignore:fit stopped at its limit")


def fit(*data, sweeps=100, **options):
    return bnp.fit(*data, max_sweeps=sweeps, seed=1, threads=1, progress=False, **options)


def told(*data, **options):
    return sentences(posterior_of(fit(*data, **options)))


def numbers(text):
    return [float(found) for found in re.findall(r"(?<![\w.])-?\d+(?:\.\d+)?", text)]


def test_clusters_are_described_by_what_was_observed(rng, tmp_path, monkeypatch):
    small = np.arange(100) < 30
    table = pd.DataFrame({"<b>": rng.normal(20 + 30 * small), "noise": rng.normal(size=100)})
    table = table.assign(kind=np.where(small, "rare", "usual"))
    table.loc[:9, "<b>"] = np.nan
    result = fit(table)
    main, large, other, *_, gaps = found = sentences(posterior_of(result))
    assert main.startswith("The 100 rows fall into 2 clusters.") and gaps.startswith("10 values are missing")
    assert large.startswith("Cluster 0 (70 rows, 70%)") and "low <b> (typically 20, against 50" in large
    assert "kind = rare (100%, against 0%" in other and "noise" not in large + other
    assert sentences(posterior_of(result), first=1)[1].startswith("Cluster 1 (70 rows")
    monkeypatch.setattr(figures, "_figure", lambda _, kind, options: f"<img {kind}>")
    page = result.report(tmp_path / "report.html").read_text()
    assert page.index(found[0]) < page.index("<img") < page.index("<h2>") and "<b>" not in page
    assert page.count('class="card"') == 2 and "kind = usual" in page
    assert len(cautions(posterior_of(result))) == (~result.checks()["ok"]).sum()


def test_a_curve_is_told_with_its_turn_and_noise_is_not(rng):
    table = pd.DataFrame(rng.uniform(-1, 1, (200, 2)), columns=["x", "noise"])
    table["y"] = 10 * table["x"].abs() + rng.normal(0, 0.3, 200)
    course, flat, *_, scatter = told("y ~ x + noise", data=table)
    assert re.match("As x grows, the average of y falls from .*, then rises to", course)
    values, places = np.reshape(numbers(course), (3, 2)).T
    np.testing.assert_allclose(values, 10 * np.abs(places), atol=0.7)
    assert abs(places[1]) < 0.15 and re.match("As noise goes .* allows anything from a fall", flat)
    assert numbers(scatter)[-1] == pytest.approx(2 * 1.28 * 0.3, rel=0.3)


def test_a_rise_ends_where_the_curve_levels_off(rng):
    x = rng.uniform(0, 10, 200)
    course = told(x.clip(3, 6) + rng.normal(0, 0.05, 200), x)[0]
    assert re.search("stays level, then rises .*, then levels off", course)
    np.testing.assert_allclose(numbers(course), [3, 3, 6, 6], atol=0.6)


def test_no_curve_is_told_where_covariates_act_only_together(rng):
    table = pd.DataFrame(rng.uniform(-1, 1, (200, 2)), columns=["a", "b"])
    table["y"] = table["a"] * np.sign(table["b"]) + rng.normal(0, 0.05, 200)
    found = told("y ~ a + b", data=table)
    assert "act together" in found[0] and not any("grows" in text for text in found)


def test_a_covariate_that_another_determines_gets_no_effect_of_its_own(rng):
    x = rng.uniform(-1, 1, 150)
    table = pd.DataFrame({"x": x, "square": x**2, "y": np.exp(x) + rng.normal(0, 0.03, 150)})
    course, shadow, _ = told("y ~ x + square", data=table)
    values, places = np.reshape(numbers(course), (2, 2)).T
    np.testing.assert_allclose(values, np.exp(places), atol=0.1)
    assert "includes that of square" in shadow


def test_groups_differ_and_an_unseen_median_gets_no_number(rng):
    group = np.repeat(["early", "late"], 60)
    times = rng.exponential(np.where(group == "early", 2, 60))
    differ, medians, means, censored = told(bnp.censored(times.clip(max=10), times < 10), group=group)
    assert differ.startswith("The groups early and late differ")
    assert "not reached by 10 in group late" in medians
    assert numbers(medians)[2] < np.median(times[:60]) < numbers(medians)[3]
    until, *_, low, high = numbers(means.replace("95%", ""))
    assert until == 10 and low < times[60:].clip(max=10).mean() < high
    assert "as far as both were observed" in differ and "ends at 10" in censored
    assert censored.startswith(f"{(times >= 10).sum()} values are censored")


@pytest.mark.exhaustive
def test_a_large_table_is_told_and_exported_with_all_its_rows(rng, tmp_path):
    y = rng.normal(size=(26_000, 2)) + 10 * (np.arange(26_000) < 6000)[:, None]
    result = fit(y, sweeps=10)
    main, large, *_ = sentences(posterior_of(result))
    assert main.startswith("The 26,000 rows fall into 2") and large.startswith("Cluster 0 (20,000 rows, 77%)")
    bnp.r.write_rds(result, tmp_path / "fit.rds")
    assert bnp.r.read_rds(tmp_path / "fit.rds").types == result.types


def test_rounding_never_claims_none_or_all():
    assert [percent(share) for share in (0, 0.001, 0.5, 0.999, 1)] == [
        "0%",
        "under 1%",
        "50%",
        "over 99%",
        "100%",
    ]
    assert [about(3712.5, 1000), about(-0.001, 5), about(1e9 + 0.26, 2)] == ["3,700", "0", "1,000,000,000.3"]
