"""A cumulative link model as a scikit-learn classifier. It needs the extra `sklearn`."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from clmfit.arrays import Array
from clmfit.errors import ClmfitWarning
from clmfit.extras import require
from clmfit.fitting.pipeline import fit_observations
from clmfit.formula.spec import ModelSpec
from clmfit.inference.settings import Settings
from clmfit.links import link_named
from clmfit.variables.interpret import load
from clmfit.variables.label_order import order_labels

require("sklearn", "sklearn", "clmfit.sklearn")

from sklearn.base import BaseEstimator, ClassifierMixin  # noqa: E402
from sklearn.utils.multiclass import check_classification_targets  # noqa: E402
from sklearn.utils.validation import check_array, check_is_fitted, validate_data  # noqa: E402

__all__ = ["CumulativeLinkClassifier"]


class CumulativeLinkClassifier(ClassifierMixin, BaseEstimator):
    """Ordinal regression, whose default method stays finite on separated folds.

    `link`, `method` and `thresholds` are those of `clmfit.fit`. `levels` lists the scale, lowest first. Without it the
    order is that of an ordered categorical, of numbers, or of well-known labels such as low, medium and high.

    After `fit`, `classes_` is sorted, as scikit-learn's metrics expect, and the columns of `predict_proba` follow it.
    `levels_` has the same classes lowest first. P(y <= levels_[j]) = G(thresholds_[j] - X @ coef_), and a column that
    others determine has the coefficient 0. `result_` is the `Fit`, with standard errors.
    """

    def __init__(
        self, link: str = "logit", method: str = "rb", thresholds: str = "flexible", levels: Sequence[Any] | None = None
    ) -> None:
        self.link, self.method, self.thresholds, self.levels = link, method, thresholds, levels

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """`sample_weight` counts observations, so a weight of 2 is the same as the row twice."""
        kind = getattr(y, "dtype", None)
        X, y = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(y)
        weights = (
            np.ones(len(y)) if sample_weight is None else check_array(sample_weight, ensure_2d=False, dtype=np.float64)
        )
        if weights.shape != y.shape:
            raise ValueError(
                f"sample_weight has the shape {weights.shape}, and y has {y.shape}. Give one for each row."
            )
        self.levels_ = self._scale(y[weights != 0], kind)
        self.classes_ = np.unique(y if self.levels is None else self.levels_)
        names = [f"x{number}" for number in range(X.shape[1])]
        frame = pd.DataFrame(X, columns=names).assign(y=pd.Index(self.levels_).get_indexer(y), weight=weights)
        spec = ModelSpec(response="y", covariates=names, weights="weight", levels=range(len(self.levels_)))
        fit = fit_observations(load(frame, spec), Settings(self.link, self.method, self.thresholds, tests="none"))
        fit.usable_model()
        estimates, size = fit.estimates.to_numpy(), len(self.levels_) - 1
        self.thresholds_, self.coef_ = estimates[:size], np.nan_to_num(estimates[size:])
        self.result_ = replace(fit, _fitted_counts=None)
        return self

    def _scale(self, y: Array, kind: Any) -> Array:
        present = np.unique(y)
        if self.levels is not None:
            levels = np.array(list(self.levels))
            if len(set(levels.tolist())) < len(levels) or not set(present.tolist()) <= set(levels.tolist()):
                raise ValueError(f"levels must name each class once, and y has {present.tolist()}.")
            return levels
        if len(present) < 2:
            problem = "y has only one class" if len(present) else "Every sample weight is zero"
            raise ValueError(f"{problem}, and a model needs two classes. Give more rows, or the whole scale as levels.")
        if getattr(kind, "ordered", False):
            return present[np.argsort(kind.categories.get_indexer(present))]
        if present.dtype.kind in "OUS" and isinstance(present[0], str):
            if found := order_labels(present.tolist()):
                return present[found[0]]
            if len(present) > 2:
                message = f"The order of the classes is not known, and was taken to be {present.tolist()}. Give levels."
                warnings.warn(message, ClmfitWarning, stacklevel=3)
        return present

    def predict_proba(self, X: Any) -> Array:
        check_is_fitted(self)
        locations = validate_data(self, X, dtype=np.float64, reset=False) @ self.coef_
        below, above, _ = link_named(self.link).evaluate(np.clip(self.thresholds_ - locations[:, None], -1e300, 1e300))
        # Each tail is taken from its own side, so that a small probability keeps its digits.
        rising, falling = np.diff(below, prepend=0, append=1), -np.diff(above, prepend=1, append=0)
        shares = np.zeros((len(locations), len(self.classes_)))
        upper = np.pad(below, ((0, 0), (1, 0))) > 0.5
        shares[:, np.searchsorted(self.classes_, self.levels_)] = np.maximum(np.where(upper, falling, rising), 0)
        return shares

    def predict(self, X: Any) -> Array:
        """Return the most likely class."""
        shares = self.predict_proba(X)
        return self.classes_[shares.argmax(axis=1)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.poor_score = True  # on classes that have no order, as those of scikit-learn's checks
        return tags
