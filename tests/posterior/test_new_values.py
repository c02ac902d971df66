"""An unseen level, or a new value that breaks a guess, is a gap; one against a declared kind, an error."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import KFold, cross_val_score

import pybnpmix as bnp
from pybnpmix.warnings import NewValueWarning

pytestmark = pytest.mark.filterwarnings("ignore::pybnpmix.warnings.FitWarning")

RNG = np.random.default_rng(0)
Z = np.arange(200) % 2
TABLE = pd.DataFrame(
    {
        "a": RNG.normal(50 + 6 * Z),
        "cost": RNG.lognormal(0, 1.2, 200),
        "visits": RNG.poisson(1.5, 200),
        "rating": RNG.integers(1, 6, 200),
        "site": RNG.choice(["north", "south"], 200),
    }
)
ODD = {"cost": 0, "visits": -2, "rating": 9, "site": "east"}


@pytest.fixture(scope="module")
def fit():
    return bnp.fit(TABLE, max_sweeps=40, seed=1)


def with_cell(name, value):
    return TABLE[:3].assign(**{name: [TABLE[name][0], value, TABLE[name][2]]})


def warned_once(name, ask):
    with pytest.warns(
        NewValueWarning, match=rf"{ODD[name]}'? in column '{name}', in row 1.*types="
    ) as caught:
        answer = ask()
    assert len(caught) == 1
    return answer


@pytest.mark.parametrize("name", ODD)
def test_the_cell_is_unknown_and_has_no_density(fit, name):
    odd, gap = with_cell(name, ODD[name]), with_cell(name, None)
    pd.testing.assert_frame_equal(warned_once(name, lambda: fit.predict_proba(odd)), fit.predict_proba(gap))
    given = warned_once(name, lambda: fit.conditional_mean(dimension="a", given=odd))
    np.testing.assert_array_equal(given, fit.conditional_mean(dimension="a", given=gap))
    assert (warned_once(name, lambda: fit.pdf(odd)) > 0).tolist() == [True, False, True]


@pytest.mark.parametrize("name", ODD)
def test_impute_fills_the_other_gaps_and_keeps_the_cell(fit, name):
    filled = warned_once(name, lambda: fit.impute(with_cell(name, ODD[name]).assign(a=np.nan)))
    np.testing.assert_array_equal(filled["a"], fit.impute(with_cell(name, None).assign(a=np.nan))["a"])
    assert filled[name][1] == ODD[name]


def test_a_saved_fit_knows_what_was_declared(tmp_path):
    bnp.fit(TABLE, types={"cost": "positive", "site": "categorical"}, max_sweeps=4).save(tmp_path / "fit.bnp")
    fit = bnp.load(tmp_path / "fit.bnp")
    with pytest.raises(ValueError, match="produced -1 in column 'cost' of points, in row 1.*'positive'"):
        fit.predict(with_cell("cost", -1))
    with warnings.catch_warnings(action="error"):
        assert fit.pdf(with_cell("cost", -1))[1] == 0
    for name in ("visits", "site"):
        assert len(warned_once(name, lambda name=name: fit.predict(with_cell(name, ODD[name])))) == 3


def test_an_unseen_level_of_a_covariate_is_unknown():
    fit, odd = bnp.fit("a ~ site + cost", data=TABLE, max_sweeps=20, seed=1), with_cell("site", "east")
    with pytest.warns(NewValueWarning, match="'east' in column 'site', in row 1") as caught:
        mean = fit.conditional_mean(odd)
        filled = fit.impute(odd.assign(a=np.nan))
    np.testing.assert_array_equal(mean, fit.conditional_mean(with_cell("site", None)))
    assert len(caught) == 2 and filled["site"][1] == "east" and filled["a"].notna().all()


@pytest.mark.parametrize("name", ODD)
def test_the_estimator_scores_the_cell_as_a_rare_event(name):
    model = bnp.estimator.BNPMixture(niter=20, random_state=0).fit(TABLE)
    cost = model.score_samples(with_cell(name, None)) - warned_once(
        name, lambda: model.score_samples(with_cell(name, ODD[name]))
    )
    np.testing.assert_allclose(cost, [0, np.log(201), 0], atol=1 if name == "cost" else 1e-9)


@pytest.mark.filterwarnings("ignore::pybnpmix.warnings.BNPWarning")
def test_every_fold_of_a_real_table_has_a_finite_score():
    model, folds = bnp.estimator.BNPMixture(niter=20, random_state=0), KFold(5, shuffle=True, random_state=0)
    assert np.isfinite(cross_val_score(model, bnp.datasets.load_lung().dropna(), cv=folds)).all()
