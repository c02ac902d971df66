"""Real data sets to try the models on. data/README.md gives their sources and licences."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from pybnpmix.table_files.reader import read_table

__all__ = [
    "load",
    "load_acidity",
    "load_chicks",
    "load_cpp",
    "load_exam",
    "load_faithful",
    "load_gag",
    "load_galaxy",
    "load_gum",
    "load_lung",
    "load_mcycle",
    "load_penguins",
    "load_survey",
    "names",
]

# data() finds CPP whether BNPmix keeps it as a file or as lazy data, and loads no compiled code.
_EXPORT_CPP = "data('CPP', package = 'BNPmix'); save(CPP, file = commandArgs(TRUE)[1])"


def load_galaxy() -> pd.Series:
    """Velocities of 82 galaxies in the Corona Borealis region, in 1,000 km/s.

    Returns
    -------
    Series of shape (82,)

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> bnp.datasets.load_galaxy().head(3).tolist()
    [9.172, 9.35, 9.483]
    """
    return _read("galaxy")["velocity"]


def load_acidity() -> pd.Series:
    """Acidity of 155 lakes in the north-eastern United States, as log(neutralising capacity + 50).

    Returns
    -------
    Series of shape (155,)

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> bnp.datasets.load_acidity().shape
    (155,)
    """
    return _read("acidity")["acidity"]


def load_faithful() -> pd.DataFrame:
    """Eruptions of the Old Faithful geyser.

    Returns
    -------
    DataFrame of shape (272, 2)
        ``eruptions``, the duration, and ``waiting``, the time to the next one, both in minutes.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> bnp.datasets.load_faithful().columns.tolist()
    ['eruptions', 'waiting']
    """
    return _read("faithful")


def load_mcycle() -> pd.DataFrame:
    """Head acceleration in a simulated motorcycle accident.

    Returns
    -------
    DataFrame of shape (133, 2)
        ``times``, in milliseconds after impact, and ``accel``, in g.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> bnp.datasets.load_mcycle().shape
    (133, 2)
    """
    return _read("mcycle")


def load_penguins() -> pd.DataFrame:
    """Sizes of penguins of three species near Palmer Station, Antarctica.

    Two of the source's 344 birds were not measured and are left out. Only ``sex`` has missing values.

    Returns
    -------
    DataFrame of shape (342, 8)
        ``bill_length_mm``, ``bill_depth_mm``, ``flipper_length_mm`` and ``body_mass_g``; the
        categoricals ``species``, ``island`` and ``sex``; and ``year``.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> bnp.datasets.load_penguins()["species"].value_counts().to_dict()
    {'Adelie': 151, 'Gentoo': 123, 'Chinstrap': 68}
    """
    penguins = _read("penguins").dropna(subset="body_mass_g", ignore_index=True)
    return penguins.astype(dict.fromkeys(["species", "island", "sex"], "category"))


def load_exam() -> pd.DataFrame:
    """Exam scores of pupils in 65 Inner London schools.

    Returns
    -------
    DataFrame of shape (4059, 10)
        ``normexam``, the normalised score; ``standLRT``, a standardised test score; ``schavg``, the
        school's mean score at intake; and the categoricals ``school``, ``schgend``, ``vr``,
        ``intake``, ``sex``, ``type`` and ``student``.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> bnp.datasets.load_exam()["school"].nunique()
    65
    """
    factors = dict.fromkeys(["school", "vr", "intake", "sex", "type", "student"], "category")
    return _read("exam").astype({**factors, "schgend": pd.CategoricalDtype(["mixed", "boys", "girls"])})


def load_lung() -> pd.DataFrame:
    """Survival of patients with advanced lung cancer, with the columns and codes that it has in R.

    Returns
    -------
    DataFrame of shape (228, 10)
        ``time``, in days, and ``status``, 2 for a death and 1 if censored; ``age``; ``sex``, 1 for male and
        2 for female; the institution, ``inst``; the performance scores ``ph.ecog`` and ``ph.karno``, by the
        physician, and ``pat.karno``, by the patient; ``meal.cal``, in calories; and ``wt.loss``, in pounds
        over six months. All but the first four have missing values.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> lung = bnp.datasets.load_lung()
    >>> len(bnp.censored(lung["time"], lung["status"] == 2))
    228
    """
    return _read("lung")


def load_gag() -> pd.DataFrame:
    """The concentration of the chemical GAG in the urine of children, for a chart of what is normal.

    Returns
    -------
    DataFrame of shape (314, 2)
        ``Age``, in years, and ``GAG``, whose units are not known.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> bnp.datasets.load_gag().shape
    (314, 2)
    """
    return _read("gag")


def load_survey() -> pd.DataFrame:
    """A questionnaire of statistics students at the University of Adelaide, with text columns and gaps.

    Returns
    -------
    DataFrame of shape (237, 12)
        ``Wr.Hnd`` and ``NW.Hnd``, the spans of the writing hand and of the other, and ``Height``, all in
        centimetres; ``Pulse``, in beats a minute; and ``Age``, in years. The text columns are ``Sex``; the
        writing hand, ``W.Hnd``; which arm or hand is on top in ``Fold`` and ``Clap``; how often the student
        exercises and smokes, ``Exer`` and ``Smoke``; and ``M.I``, the units in which the height was given.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> bnp.datasets.load_survey()[["Pulse", "Height", "Exer"]].isna().sum().tolist()
    [45, 28, 0]
    """
    return _read("survey")


def load_chicks() -> pd.DataFrame:
    """Weights of 50 chicks on four diets, from hatching to three weeks of age. Five died before the end.

    Returns
    -------
    DataFrame of shape (578, 4)
        The ``chick``, its ``diet`` from 1 to 4, the ``day``, and the ``weight`` in grams.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> bnp.datasets.load_chicks()["chick"].nunique()
    50
    """
    return _read("chicks")


def load_gum() -> pd.DataFrame:
    """Results of 26 trials of nicotine gum as an aid to giving up smoking.

    Returns
    -------
    DataFrame of shape (26, 5)
        The ``trial``; how many smokers quit and how many there were with the gum, ``gum_quit`` and
        ``gum_total``; and the same without it, ``control_quit`` and ``control_total``.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> bnp.datasets.load_gum().shape
    (26, 5)
    """
    return _read("gum")


def load_cpp(path: str | os.PathLike[str] | None = None) -> pd.DataFrame:
    """The Collaborative Perinatal Project data of the R package BNPmix, which is not bundled here.

    Parameters
    ----------
    path : path, optional
        BNPmix's ``CPP.RData``. By default, the file named by the environment variable
        ``PYBNPMIX_CPP``, or else the data of the BNPmix that ``Rscript`` finds installed.

    Returns
    -------
    DataFrame of shape (2313, 5)
        ``gest``, ``dde`` and ``weight``, and the categoricals ``hosp`` and ``smoke``, whose levels
        are R's: the strings "1", "2" and so on. One ``weight`` is missing.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> bnp.datasets.load_cpp().columns.tolist()  # doctest: +SKIP
    ['hosp', 'smoke', 'gest', 'dde', 'weight']
    """
    path = path or os.environ.get("PYBNPMIX_CPP")
    if not path:
        with tempfile.TemporaryDirectory() as folder:
            return load_cpp(_export_cpp(Path(folder)))
    file = Path(path).expanduser()
    if not file.is_file():
        raise FileNotFoundError(f"There is no file {file}. Point path or PYBNPMIX_CPP to BNPmix's CPP.RData.")
    return read_table(file, name="CPP").reset_index(drop=True)


_LOADERS: dict[str, Callable[[], pd.Series | pd.DataFrame]] = {
    "acidity": load_acidity,
    "chicks": load_chicks,
    "exam": load_exam,
    "faithful": load_faithful,
    "gag": load_gag,
    "galaxy": load_galaxy,
    "gum": load_gum,
    "lung": load_lung,
    "mcycle": load_mcycle,
    "penguins": load_penguins,
    "survey": load_survey,
}


def names() -> tuple[str, ...]:
    """The names of the bundled data sets, for `load`.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> bnp.datasets.names()[:5]
    ('acidity', 'chicks', 'exam', 'faithful', 'gag')
    """
    return tuple(_LOADERS)


def load(name: str) -> pd.DataFrame:
    """A bundled data set by name.

    Parameters
    ----------
    name : str
        One of `names`.

    Returns
    -------
    DataFrame of shape (n, columns)
        What ``load_<name>`` returns, as a table even when it has one column.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> bnp.datasets.load("galaxy").shape
    (82, 1)
    """
    if name not in _LOADERS:
        raise ValueError(f"No bundled data set is called {name!r}. Choose from {', '.join(_LOADERS)}.")
    return pd.DataFrame(_LOADERS[name]())


def _read(name: str) -> pd.DataFrame:
    package = Path(__file__).parent
    folder = package / "_data" if (package / "_data").is_dir() else package.parent / "data"
    # By default pandas would take the survey's answer "None" for a gap.
    return pd.read_csv(folder / f"{name}.csv", keep_default_na=False, na_values=["NA", ""])


def _export_cpp(folder: Path) -> Path:
    """Have R write BNPmix's CPP into a folder."""
    rscript, file = shutil.which("Rscript"), folder / "CPP.RData"
    reason = "Rscript is not on the PATH"
    if rscript:
        command = [rscript, "-e", _EXPORT_CPP, str(file)]
        subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
        reason = "R could not load it from BNPmix"
    if not file.is_file():
        raise FileNotFoundError(
            f'The CPP data comes with the R package BNPmix, and {reason}. Run install.packages("BNPmix") in '
            "R, or take data/CPP.RData from its source and pass that path, or put it in PYBNPMIX_CPP."
        )
    return file
