"""MkDocs hooks that add the pages from outside docs/, and the reference.

Links are written for the repository, so that they work there too. Here they are pointed at the site's pages.
"""

import inspect
import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files

import pybnpmix as bnp

ROOT = Path(__file__).parents[2]
RUN = ROOT / "build" / "vignettes"
#: Where files of the repository go in the site.
MOVED = {
    "README.md": "index.md",
    "LICENSE": "licence.md",
    "data/README.md": "sources.md",
    "tests/reference/README.md": "exact.md",
}
VIGNETTES = {
    f"vignettes/{path.name}": f"vignettes/{path.stem}.md"
    for path in (ROOT / "vignettes").glob("*.py")
    if path.stem != "build"
}
#: The pages of docs/ that are shown with their output.
TAUGHT = ("tutorial.md", *(f"tasks/{path.name}" for path in (ROOT / "docs" / "tasks").glob("*.md")))
PLACES = MOVED | VIGNETTES
FITTING = ("fit", "PYdensity", "PYregression", "DDPdensity", "fit_mixture", "fit_variational")
RESULTS = ("BNPdens", "BNPpart", "Interrupted")
MODULES = {
    "kernels": "Kernels",
    "weights": "Weights",
    "samplers": "Samplers",
    "r": "R",
    "datasets": "Data sets",
    "estimator": "scikit-learn",
    "warnings": "Warnings",
}


def entry(name: str, value: Any, members: bool) -> str:
    """One public name, under the name that users call it by."""
    options = f"heading: {name}, toc_label: {name.rpartition('.')[2]}" + ", members: false" * (not members)
    return f"::: {value.__module__}.{value.__name__}\n    options: {{{options}}}"


def reference() -> dict[str, str]:
    others = [name for name in bnp.__all__ if name not in (*FITTING, *RESULTS, *MODULES)]
    pages = {}
    for page, title, names in (
        ("fitting", "Fitting functions", FITTING),
        ("results", "Results", RESULTS),
        ("functions", "Other functions", others),
    ):
        pages[page] = [f"# {title}", *(entry(f"bnp.{name}", getattr(bnp, name), True) for name in names)]
    for page, title in MODULES.items():
        module = getattr(bnp, page)
        # The methods of a model's parts are contracts within the package.
        members = page not in ("kernels", "weights", "samplers")
        entries = [entry(f"bnp.{page}.{name}", getattr(module, name), members) for name in module.__all__]
        pages[page] = [f"# {title}", inspect.getdoc(module) or "", *entries]
    return {f"reference/{page}.md": "\n\n".join(blocks) for page, blocks in pages.items()}


def with_output(page: str) -> str:
    file = RUN / posixpath.basename(page)
    if not file.exists():
        raise PluginError(f"{page} has not been run. Build the site with `make docs`.")
    return file.read_text(encoding="utf-8")


def on_files(files: Files, config: Any) -> Files:
    pages = {page: (ROOT / source).read_text(encoding="utf-8") for source, page in MOVED.items()}
    pages |= {page: with_output(page) for page in (*TAUGHT, *VIGNETTES.values())}
    for page in TAUGHT:
        files.remove(files.src_uris[page])
    for page, text in (pages | reference()).items():
        files.append(File.generated(config, page, content=text))
        for image in re.findall(r'<img src="([^"]+)"', text):
            place = posixpath.join(posixpath.dirname(page), image)
            files.append(File.generated(config, place, abs_src_path=str(RUN / image)))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    here = page.file.src_uri
    source = next((source for source, place in PLACES.items() if place == here), f"docs/{here}")

    def relink(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(posixpath.dirname(source), link[1]))
        place = PLACES.get(target, target.removeprefix("docs/"))
        return "](" + posixpath.relpath(place, posixpath.dirname(here) or ".")

    # A table in the repository escapes a bar even within code, and one in the site does not.
    markdown = re.sub(r"`[^`\n]*`", lambda code: code[0].replace(r"\|", "|"), markdown)
    return re.sub(r"\]\((?!https?:)([\w./-]+)(?=[#)])", relink, markdown)
