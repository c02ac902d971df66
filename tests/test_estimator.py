import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import pybnpmix as bnp
from pybnpmix.estimator import BNPMixture


@parametrize_with_checks(
    [BNPMixture(niter=100), BNPMixture(inference="variational", restarts=1, components=5)]
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("inference", ["mcmc", "variational"])
def test_penguins(inference, penguins):
    table, model = penguins.select_dtypes("float"), BNPMixture(inference=inference, random_state=0)
    labels = model.fit_predict(table)
    assert adjusted_rand_score(penguins["species"], labels) >= 0.93
    np.testing.assert_array_equal(labels, model.predict(table))
    np.testing.assert_allclose(model.score_samples(table), model.fit_.logpdf(table))
    values, drawn = model.sample(3000)
    assert values.shape == (3000, 4) and (model.fit_.predict(values) == drawn).mean() > 0.9


def test_grid_search_in_a_pipeline(faithful):
    grid = {"bnpmixture__weights": [bnp.weights.Equal(1), bnp.weights.DirichletProcess()]}
    pipeline = make_pipeline(StandardScaler(), BNPMixture(niter=300, random_state=0))
    search = GridSearchCV(pipeline, grid, cv=KFold(3)).fit(faithful)
    assert search.best_index_ == 1 and search.predict(faithful).shape == (272,)
