import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.utils.estimator_checks import check_estimator

import gpsim
from gpsim.sklearn import Regressor

pytestmark = pytest.mark.filterwarnings("ignore::gpsim.FitWarning")


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_passes_the_estimator_checks():
    results = check_estimator(Regressor())
    assert sum(each["status"] == "passed" for each in results) > 40


@pytest.mark.parametrize(
    "model",
    [
        gpsim.Kriging(),
        gpsim.StochasticKriging(),
        gpsim.VariogramKriging(),
        gpsim.Polynomial(),
        gpsim.BayesianKriging(engine="laplace", chains=1, draws=20),
    ],
    ids=repr,
)
def test_predicts_as_the_model_does(model, runs):
    frame, x = runs.to_frame(), pd.DataFrame({"x": [0.5, 4.5]})
    regressor = Regressor(model, random_state=3).fit(frame[["x"]], frame["y"])
    expected = model.fit(runs, rng=3).predict(x)
    np.testing.assert_allclose(
        regressor.predict(x, return_std=True), [expected.estimate, expected.sd]
    )


def test_a_grid_search_chooses_between_models(runs):
    frame = runs.to_frame()
    models = [gpsim.Polynomial(0), gpsim.Polynomial(3)]
    search = GridSearchCV(
        Regressor(), {"model": models}, cv=GroupKFold(6), scoring="neg_mean_squared_error"
    )
    search.fit(frame[["x"]], frame["y"], groups=frame["x"])
    assert search.best_params_ == {"model": gpsim.Polynomial(3)}


def test_refuses_what_is_no_model():
    with pytest.raises(gpsim.DataError, match="must be a gpsim model"):
        Regressor("kriging").fit([[0], [1]], [0, 1])
