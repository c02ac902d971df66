"""`pybnpmix compile`."""

import os
import subprocess
import sys

import pytest

from pybnpmix.cli.main import main


@pytest.mark.exhaustive
@pytest.mark.beyond_ci
def test_afterwards_the_usual_fits_compile_nothing(tmp_path):
    def cached(*arguments):
        env = os.environ | {"PYBNPMIX_CACHE_DIR": str(tmp_path)}
        subprocess.run([sys.executable, *arguments], env=env, check=True, capture_output=True)
        return set(tmp_path.rglob("*.nbc"))

    filled = cached("-m", "pybnpmix", "compile")
    fits = """
import pybnpmix as bnp
load = bnp.datasets.load
bnp.fit(load("penguins"), seed=1).summary()
bnp.fit("accel ~ times", data=load("mcycle"), seed=1).summary()
bnp.fit(load("penguins").select_dtypes("float"), group=load("penguins")["island"], seed=1).summary()
bnp.fit("weight ~ day + (1 | chick)", data=load("chicks"), seed=1).summary()
bnp.fit("species ~ body_mass_g", data=load("penguins"), seed=1).summary()
bnp.fit([28, 8, -3, 7, -1, 1, 18, 12], se=[15, 10, 16, 11, 9, 11, 10, 18], seed=1).summary()
bnp.PYdensity(load("galaxy")).density
"""
    assert filled and cached("-c", fits) == filled


def test_a_cache_that_cannot_be_written_is_named(tmp_path, monkeypatch, capsys):
    (tmp_path / "file").touch()
    monkeypatch.setenv("PYBNPMIX_CACHE_DIR", str(tmp_path / "file" / "cache"))
    assert main(["compile"]) == 1 and "Set PYBNPMIX_CACHE_DIR" in capsys.readouterr().err


def test_it_fits_each_model_and_names_the_cache(monkeypatch, capsys):
    from pybnpmix.cli import compiling

    calls = list(compiling._calls())
    monkeypatch.setattr(compiling, "_calls", lambda: [calls[0], calls[-1]])
    assert main(["compile"]) == 0
    shown = capsys.readouterr().out
    assert "for tables" in shown and "BNPmix's models" in shown and "The compiled code is in" in shown
