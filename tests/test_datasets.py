"""The bundled data, and CPP from the user's own copy."""

import shutil
import subprocess

import pandas as pd
import pytest
import rdata

from pybnpmix import datasets
from pybnpmix.observations.preparing import prepare


# The means are those R gives for the packages' own copies.
@pytest.mark.parametrize(
    ("name", "shape", "column", "mean"),
    [
        ("acidity", (155, 1), "acidity", 5.105096),
        ("exam", (4059, 10), "standLRT", 0.001810354),
        ("faithful", (272, 2), "waiting", 70.89706),
        ("gag", (314, 2), "GAG", 13.17293),
        ("galaxy", (82, 1), "velocity", 20.82817),
        ("mcycle", (133, 2), "accel", -25.54586),
        ("chicks", (578, 4), "weight", 121.8183),
        ("gum", (26, 5), "gum_total", 120.76923),
        ("lung", (228, 10), "time", 305.2325),
        ("penguins", (342, 8), "body_mass_g", 4201.754),
        ("survey", (237, 12), "Age", 20.374515),
    ],
)
def test_bundled_data(name, shape, column, mean):
    frame = datasets.load(name)
    assert name in datasets.names() and frame.shape == shape
    assert frame[column].mean() == pytest.approx(mean, rel=1e-6)
    pd.testing.assert_frame_equal(frame, pd.DataFrame(getattr(datasets, f"load_{name}")()))
    assert prepare(frame.select_dtypes("number"), na="impute").y.shape[0] == shape[0]


def test_groups_are_ready_to_use():
    assert prepare("normexam", group="school", data=datasets.load_exam()).levels == tuple(range(1, 66))
    penguins = prepare("body_mass_g", group="species", data=datasets.load_penguins())
    assert penguins.levels == ("Adelie", "Chinstrap", "Gentoo")


def test_unknown_name_lists_the_known():
    with pytest.raises(ValueError, match="'iris'.*galaxy"):
        datasets.load("iris")


def test_cpp_from_a_path_or_the_environment(tmp_path, monkeypatch):
    made_up = pd.DataFrame({"hosp": pd.Categorical(["2", "1"]), "gest": [40.5, 38.0]})
    rdata.write_rda(tmp_path / "CPP.RData", {"CPP": made_up})
    rdata.write_rda(tmp_path / "other.RData", {"other": made_up})
    monkeypatch.setenv("PYBNPMIX_CPP", str(tmp_path / "CPP.RData"))
    assert datasets.load_cpp().to_dict() == made_up.to_dict()
    with pytest.raises(ValueError, match="no object called 'CPP'"):
        datasets.load_cpp(tmp_path / "other.RData")
    with pytest.raises(FileNotFoundError, match="no file"):
        datasets.load_cpp(tmp_path / "absent.RData")


def test_cpp_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.delenv("PYBNPMIX_CPP", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(FileNotFoundError, match="Rscript is not on the PATH.*install.packages"):
        datasets.load_cpp()


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_cpp_from_an_installed_package_with_lazy_data(tmp_path, monkeypatch):
    source, library = tmp_path / "BNPmix", tmp_path / "library"
    (source / "data").mkdir(parents=True)
    library.mkdir()
    (source / "DESCRIPTION").write_text("Package: BNPmix\nVersion: 0.0\nLazyData: true\n")
    (source / "NAMESPACE").touch()
    (source / "data" / "CPP.R").write_text("CPP <- data.frame(gest = c(40.5, 38), weight = 1:2)\n")
    subprocess.run(["R", "CMD", "INSTALL", "--no-test-load", "-l", library, source], check=True)
    monkeypatch.delenv("PYBNPMIX_CPP", raising=False)
    monkeypatch.setenv("R_LIBS", str(library))
    assert datasets.load_cpp().to_dict("list") == {"gest": [40.5, 38], "weight": [1, 2]}
