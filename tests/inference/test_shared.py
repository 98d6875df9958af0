"""The tests, the coefficients and the words that every engine shares."""

import numpy as np
import pytest
from scipy import stats

import clmfit
from clmfit.design.layout import Parameter
from clmfit.inference import testing
from clmfit.inference.coefficients import coefficient_table, shown_covariance, wald_ends
from clmfit.inference.hypotheses import Hypothesis
from tests.samples import dense_model, figures, found, trial

HYPOTHESIS = Hypothesis("term", "x", np.eye(2), np.zeros(2))


class Given(testing.Tester):
    why_not = "There is none."

    def __init__(self, covariance):
        super().__init__()
        self.covariance = np.array(covariance, float)

    def departure(self, hypothesis):
        return np.array([1.0, 2.0]), self.covariance


def test_an_engine_that_supplies_a_departure_has_the_wald_test_alone():
    wald, score = (Given([[2, 1], [1, 2]]).record(HYPOTHESIS, name) for name in ("wald", "score"))
    assert (wald.statistic, wald.df, wald.p_value) == pytest.approx((2, 2, stats.chi2.sf(2, 2)))
    assert (score.statistic, score.df, score.note) == (None, 2, "There is none.")
    assert "singular" in Given([[1, 1], [1, 1]]).record(HYPOTHESIS, "wald").note


def test_a_ratio_is_referred_to_f():
    record = Given([]).record(HYPOTHESIS, "wald", testing.Statistic(3.0, 2, 9.0))
    assert (record.denominator_df, record.p_value) == pytest.approx((9, stats.f.sf(3, 2, 9)))


def test_repeated_equations_count_once_and_contradictions_are_refused():
    rows = np.array([[1.0, 0], [2, 0], [0, 3]])
    assert len(testing.independent_rows(rows, np.array([1.0, 2, 0]), np.ones(3), "hypothesis")[0]) == 2
    with pytest.raises(testing.Unavailable, match="contradicts"):
        testing.independent_rows(rows, np.array([1.0, 1, 0]), np.ones(3), "hypothesis")
    with pytest.raises(testing.Unavailable, match="several maxima"):
        testing.deviance(-10.1, -10)


@pytest.mark.parametrize("method", ["ml", "rb"])
@pytest.mark.parametrize("categories", [5, 230], ids=["ordinary", "banded"])
def test_the_three_tests_are_those_of_the_dense_formulas(categories, method):
    frame = trial(240, categories=categories)
    options = {"response": "y", "weights": "n"}
    larger = clmfit.fit(frame, covariates="x,arm", method=method, tests="wald,score,lr", **options)
    dense, delta = dense_model(frame, {"covariates": "x,arm"}, categories=categories), figures(larger)
    if categories > 5:  # the dense Hessians would take gigabytes, so only the likelihood is evaluated
        covariance = larger.covariance[-2:, -2:]
    else:
        covariance = np.linalg.inv(dense.information(delta))[-2:, -2:]
        smaller = np.append(figures(clmfit.fit(frame, covariates="x", method=method, tests="none", **options)), [0, 0])
        assert found(larger, "term", "arm", "score").statistic == pytest.approx(dense.statistic(smaller, method))
    assert found(larger, "term", "arm", "wald").statistic == pytest.approx(
        delta[-2:] @ np.linalg.solve(covariance, delta[-2:])
    )
    whole, part = (
        figures(clmfit.fit(frame, covariates=terms, method="ml", tests="none", **options)) for terms in ("x,arm", "x")
    )
    gain = dense.log_likelihood(whole) - dense.log_likelihood(np.append(part, [0, 0]))
    assert found(larger, "term", "arm", "lr").statistic == pytest.approx(2 * gain)


def test_the_table_has_numbers_only_for_finite_estimates():
    parameters = [Parameter(name, "location", name, at) for name, at in zip("abcd", [1, None, 0, 2], strict=True)]
    signs, values, errors = np.array([-1.0, 0, 0]), np.array([-np.inf, 3, 1]), np.array([np.nan, 2, 1])
    table = coefficient_table(parameters, signs, values, errors, wald_ends(values, errors, 0.9, 7), 7)
    assert [c.status for c in table] == ["finite", "aliased", "-inf", "finite"]
    assert (table[0].ci_lower, table[0].ci_upper) == pytest.approx(stats.t.interval(0.9, 7, 3, 2))
    assert table[0].p_value == pytest.approx(2 * stats.t.sf(1.5, 7))
    shown = shown_covariance(parameters, signs, np.array([[9.0, 9, 9], [9, 4, 0.5], [9, 0.5, 1]]))
    assert shown[np.ix_([0, 3], [0, 3])].tolist() == [[4, 0.5], [0.5, 1]] and np.isnan(shown[1:3]).all()
