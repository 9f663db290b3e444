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

    Examples
    --------
    >>> from sklearn.model_selection import cross_val_score
    >>> from gpsim.sklearn import Regressor
    >>> X = np.tile(np.linspace(0, 3, 10), 3)[:, None]
    >>> y = np.sin(X[:, 0]) + np.repeat([-0.01, 0, 0.01], 10)
    >>> cross_val_score(Regressor(), X, y, cv=3).round(2)
    array([1., 1., 1.])
    """

    def __init__(self, model: Model | None = None, *, random_state: Any = None) -> None:
        self.model = model
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit the model, and keep the result as `fit_`.

        Parameters
        ----------
        X : (runs, features)
        y : (runs,)

        Returns
        -------
        Regressor
            This one.

        Raises
        ------
        ValueError
            If scikit-learn refuses the data. A `DataError`, which is one, if gpsim does.

        Examples
        --------
        >>> from gpsim.sklearn import Regressor
        >>> Regressor(gpsim.Polynomial(1)).fit([[1], [1], [2], [2]], [1, 3, 5, 7]).fit_.runs
        4 runs of 'y' at 2 sites (2 each); inputs 'x'
        """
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
        """Estimate the expected response.

        Parameters
        ----------
        X : (P, features)
        return_std
            Whether to give the standard deviation of the estimate's error too.

        Returns
        -------
        (P,) array, or two of them

        Raises
        ------
        NotFittedError
            Before `fit`.
        ValueError
            If `X` has other features than were fitted.

        Examples
        --------
        >>> from gpsim.sklearn import Regressor
        >>> regressor = Regressor(gpsim.Polynomial(1)).fit([[1], [2], [3]], [2, 6, 10])
        >>> regressor.predict([[1.5]]).round(2)
        array([4.])
        """
        check_is_fitted(self)
        found = self.fit_.predict(self._named(validate_data(self, X, dtype=float, reset=False)))
        estimate, sd = found["estimate"].to_numpy(), found["sd"].to_numpy()
        return (estimate, sd) if return_std else estimate

    def _named(self, X: Any) -> Any:
        names = getattr(self, "feature_names_in_", None)
        return X if names is None else pd.DataFrame(X, columns=names)
