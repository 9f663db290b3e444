"""The other libraries' fits, as the speed study times them. Inputs are in the unit cube."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np


class Fitted(NamedTuple):
    """A fit with the Gaussian kernel exp(−r² / 2) and no noise."""

    length_scale: np.ndarray
    mean: Callable[[np.ndarray], Any]
    mean_and_sd: Callable[[np.ndarray], Any]


def libkriging(x: np.ndarray, y: np.ndarray) -> Fitted:
    from pylibkriging import Kriging

    model = Kriging(y, x, "gauss")
    return Fitted(model.theta().ravel(), lambda at: model.predict(at, False), model.predict)


def hetgpy(x: np.ndarray, y: np.ndarray) -> Fitted:
    from hetgpy import homGP

    model = homGP()
    model.mleHomGP(x, y, known={"g": 1e-8})
    return Fitted(np.sqrt(model.theta / 2), model.predict, model.predict)


def scikit_learn(x: np.ndarray, y: np.ndarray) -> Fitted:
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import RBF, ConstantKernel

    kernel = ConstantKernel() * RBF(np.full(x.shape[1], 0.2), (0.01, 20))
    model = GaussianProcessRegressor(kernel, normalize_y=True).fit(x, y)
    found = np.atleast_1d(model.kernel_.k2.length_scale)
    return Fitted(found, model.predict, lambda at: model.predict(at, return_std=True))


def smt(x: np.ndarray, y: np.ndarray) -> Fitted:
    from smt.surrogate_models import KRG

    model = KRG(print_global=False, n_start=1)
    model.set_training_values(x, y)
    model.train()
    return Fitted(
        x.std(axis=0, ddof=1) / np.sqrt(2 * model.optimal_theta),
        model.predict_values,
        lambda at: (model.predict_values(at), model.predict_variances(at)),
    )


def heteroscedastic(x: np.ndarray, y: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """hetGPy's predicted mean with the Matérn 5/2 kernel, from replications y (sites, m)."""
    from hetgpy import hetGP

    model = hetGP()
    runs = x.repeat(y.shape[1], axis=0), y.ravel()
    model.mleHetGP(*runs, covtype="Matern5_2", settings={"trace": -1})
    return lambda at: model.predict(at)["mean"]


PEERS = {
    "libKriging": ("pylibkriging", libkriging),
    "hetGPy": ("hetgpy", hetgpy),
    "scikit-learn": ("sklearn", scikit_learn),
    "SMT": ("smt", smt),
}


def installed() -> dict[str, Callable[[np.ndarray, np.ndarray], Fitted]]:
    return {name: fit for name, (module, fit) in PEERS.items() if find_spec(module)}
