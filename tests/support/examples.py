"""Running the examples of a Markdown page, in the working directory."""

import shlex
import shutil

from pybnpmix.cli.main import main
from tests.support.real_r import REFERENCE, need
from tests.support.releases import blocks


def run_python(page):
    shutil.copytree(REFERENCE.parent, "tests/reference")
    shutil.copy(REFERENCE / "univariate.rds", "theirs.rds")
    names = {}
    for code in sorted(blocks(page, "python"), key=lambda code: 'package="BNPmix"' in code):
        if 'package="BNPmix"' in code:
            need("BNPmix")
        exec(code, names)
    assert "bnp" in names


def run_commands(page):
    lines = "".join(blocks(page, "sh")).splitlines()
    assert lines and [main(shlex.split(line)[1:]) for line in lines] == [0] * len(lines)
