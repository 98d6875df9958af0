"""The scikit-learn classifier."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils.estimator_checks import check_estimator

import clmfit
from clmfit.sklearn import CumulativeLinkClassifier
from tests.samples import sample

WINE = sample("wine")
X = pd.get_dummies(WINE[["temp", "contact"]], drop_first=True)
WORDS = ["weak", "soft", "plain", "firm", "bitter"]
LABELS = pd.Series(pd.Categorical.from_codes(WINE.rating - 1, WORDS, ordered=True))


def test_it_passes_the_checks_of_scikit_learn():
    outcomes = check_estimator(CumulativeLinkClassifier(), on_fail=None, on_skip=None)
    assert (
        len(outcomes) > 40
        and [(own["check_name"], own["exception"]) for own in outcomes if own["status"] == "failed"] == []
    )


@pytest.mark.parametrize("y, levels", [(WINE.rating, None), (LABELS, None), (LABELS.astype(str), WORDS)])
def test_the_order_comes_from_the_data_or_from_levels_and_the_columns_follow_the_classes(y, levels):
    model = CumulativeLinkClassifier(levels=levels).fit(X, y)
    assert_allclose(model.coef_, [2.39, 1.46], atol=0.005)  # Kosmidis (2014)
    assert list(model.classes_) == sorted(set(y))
    assert log_loss(y, model.predict_proba(X), normalize=False) == pytest.approx(86.58, abs=0.005)
    assert (model.predict(X) == y).sum() == (
        clmfit.fit(WINE, "rating ~ temp + contact").predict(WINE).predicted == WINE.rating
    ).sum()


def test_labels_of_no_known_order_are_warned_of():
    with pytest.warns(clmfit.ClmfitWarning, match="levels"):
        CumulativeLinkClassifier().fit(X, LABELS.astype(str))
    known = WINE.rating.map({1: "low", 2: "low", 3: "medium", 4: "high", 5: "high"})
    assert CumulativeLinkClassifier().fit(X, known).levels_.tolist() == ["low", "medium", "high"]


def test_it_works_in_a_pipeline_and_a_search():
    pipeline = make_pipeline(OneHotEncoder(sparse_output=False), CumulativeLinkClassifier())
    grid = {"cumulativelinkclassifier__link": ["logit", "probit", "cauchit"]}
    search = GridSearchCV(pipeline, grid, scoring="neg_log_loss", cv=4, error_score="raise").fit(
        WINE[["temp", "contact"]], LABELS
    )
    assert -search.best_score_ < -(LABELS.value_counts(normalize=True).map(np.log) @ LABELS.value_counts()) / 72


def test_separated_folds_are_finite_and_maximum_likelihood_says_why_not():
    x, y = np.arange(30.0)[:, None], np.repeat([1, 2, 3], 10)
    assert np.isfinite(
        cross_val_score(CumulativeLinkClassifier(), x, y, scoring="neg_log_loss", error_score="raise")
    ).all()
    with pytest.raises(clmfit.FitError, match="infinite"):
        CumulativeLinkClassifier(method="ml").fit(x, y)


@pytest.mark.parametrize("method", ["rb", "ml"])
def test_a_level_that_a_fold_lacks_keeps_its_column(method):
    shares = CumulativeLinkClassifier(method=method, levels=range(7)).fit(X, WINE.rating).predict_proba(X)
    assert shares.shape == (72, 7) and (shares[:, [0, 6]] > 1e-9).all() == (method == "rb")
    assert_allclose(shares.sum(axis=1), 1)
