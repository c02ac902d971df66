"""The report and the notebook repr."""

import base64
import io
from dataclasses import replace
from html.parser import HTMLParser

import pytest
from matplotlib.image import imread

import pybnpmix as bnp
from pybnpmix.posterior.checks.verdict import verdict
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.report import figures, wording
from tests.exact.harness import slow
from tests.plots.test_rendering import MAKERS, ODD, made

pytestmark = pytest.mark.filterwarnings("error")


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)


def report(fit, folder, **options):
    path = fit.report(folder / "report.html", **options)
    assert list(folder.iterdir()) == [path]
    return Page(path.read_text(encoding="utf-8"))


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr(figures, "_figure", lambda *args: "")


def test_the_page_is_complete_and_self_contained(tmp_path):
    fit = made("galaxy")
    page = report(fit, tmp_path)
    wanted = {verdict(posterior_of(fit))[1], "Normal", "strength", "b0", "rhat", "Seed", bnp.__version__}
    assert wanted | {str(size) for size in fit.partition().sizes} <= set(page.texts)
    assert all(found["href"].startswith("#") for _, found in page.tags if "href" in found)
    images = [found for _, found in page.tags if "src" in found]
    assert {"Density", "Posterior similarity", "Traces"} <= {image["alt"] for image in images}
    for image in images:
        pixels = imread(io.BytesIO(base64.b64decode(image["src"].removeprefix("data:image/png;base64,"))))
        assert pixels.std() > 0.01


@pytest.mark.parametrize("name", ["odd columns", "odd groups", "odd covariates"])
def test_text_stays_text(name, tmp_path, no_plots):
    title = '</title><i>Mine</i> & "yours"'
    page = report(made(name), tmp_path, title=title)
    assert page.texts.count(title) == 2 and any(ODD[2] in text for text in page.texts)
    assert not {"b", "i"} & {tag for tag, _ in page.tags}


def test_the_notebook_repr_is_escaped_and_needs_no_partition():
    fit = bnp.BNPdens(posterior_of(made("odd columns")).run)
    page = Page(fit._repr_html_())
    assert any(ODD[2] in text for text in page.texts) and not posterior_of(fit).partitions
    assert not {"b", "img"} & {tag for tag, _ in page.tags}


def test_a_fit_from_r_says_what_it_lacks(tmp_path, no_plots):
    text = " ".join(report(made("bare groups"), tmp_path).texts)
    assert "does not record its prior" in text and "lacks the parameters" in text


def test_a_fit_without_draws(tmp_path):
    run = posterior_of(made("galaxy")).run
    fit = bnp.BNPdens(replace(run, draws=run.draws.between(0, 0)))
    assert any("no draws" in text for text in report(fit, tmp_path).texts)
    with pytest.raises(ValueError, match="no draws"):
        fit.plot()


def test_a_failure_keeps_the_old_file(tmp_path, monkeypatch):
    def fail(*args):
        raise KeyboardInterrupt

    monkeypatch.setattr(figures, "_figure", fail)
    path = tmp_path / "report.html"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt):
        made("galaxy").report(path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]
    with pytest.raises(FileNotFoundError, match="no folder"):
        made("galaxy").report(tmp_path / "missing" / "report.html")


@pytest.mark.parametrize(
    ("value", "spread", "text"),
    [
        (0.012345, 0, "0.0123"),
        (1e9 + 0.25, 0.5, "1,000,000,000.25"),
        (1.2e-7, 0, "1.20e-07"),
        (4000, 0, "4,000"),
    ],
)
def test_numbers_show_their_uncertainty(value, spread, text):
    assert wording.number(value, spread) == text


@pytest.mark.parametrize("name", [pytest.param(name, marks=slow(i + 1, 3)) for i, name in enumerate(MAKERS)])
def test_every_sort_of_fit_has_a_report(name, tmp_path):
    page = report(made(name), tmp_path)
    assert any(tag == "img" for tag, _ in page.tags)
    assert not [text for text in page.texts if text.startswith("Not drawn") and "never change" not in text]
