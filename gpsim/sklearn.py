"""Any gpsim model as a scikit-learn regressor."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError
from gpsim.models.model import Model
from gpsim.models.stochastic import StochasticKriging
from gpsim.runs import Runs

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("gpsim.sklearn needs scikit-learn: install gpsim[sklearn].") from error

__all__ = ["Regressor"]


class Regressor(RegressorMixin, BaseEstimator):
    """A gpsim model for pipelines, cross-validation and grid searches.

    Rows with equal features are replications of one site. Features are numbers, as everywhere in
    scikit-learn, so encode categorical ones first.

    Parameters
    ----------
    model
        Any gpsim model. None is `StochasticKriging()`, which is quick enough to fit many times.
    random_state
        Seeds the sampler of a Bayesian model.

    Attributes
    ----------
    fit_ : Fit
        The gpsim fit, for intervals, draws and everything else.
    """

    def __init__(self, model: Model | None = None, *, random_state: Any = None) -> None:
        self.model = model
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        model = StochasticKriging() if self.model is None else self.model
        if not isinstance(model, Model):
            raise DataError(f"model must be a gpsim model, such as gpsim.Kriging(); got {model!r}.")
        X, y = validate_data(self, X, y, dtype=float, y_numeric=True, ensure_min_samples=2)
        seed = self.random_state
        if isinstance(seed, np.random.RandomState):
            seed = seed.randint(2**31 - 1)
        self.fit_ = model.fit(Runs.from_arrays(self._named(X), y), rng=seed)
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> Array | tuple[Array, Array]:
        """The expected response and, with `return_std`, the standard deviation of its error."""
        check_is_fitted(self)
        found = self.fit_.predict(self._named(validate_data(self, X, dtype=float, reset=False)))
        estimate, sd = found["estimate"].to_numpy(), found["sd"].to_numpy()
        return (estimate, sd) if return_std else estimate

    def _named(self, X: Any) -> Any:
        names = getattr(self, "feature_names_in_", None)
        return X if names is None else pd.DataFrame(X, columns=names)
