"""Tukey's distribution, against SciPy and against what it must be for two means."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from clmfit.prediction.means.simultaneous import holm, studentized, tukey_tail


@pytest.mark.parametrize("n_means, df", [(3, np.inf), (40, np.inf), (4, 1), (3, 2.5), (12, 14), (60, 3), (5, 2000)])
def test_the_tail_is_that_of_the_studentized_range(n_means, df):
    ratios = np.array([0.05, 1.0, 2.7, 4.2])
    expected = stats.studentized_range.sf(np.sqrt(2) * ratios, n_means, df)
    assert_allclose(studentized(tukey_tail(n_means), ratios, np.full(4, df)), expected, rtol=1e-5)


@pytest.mark.parametrize("df", [1, 7, 300, np.inf])
def test_two_means_give_the_t_test_far_into_the_tail(df):
    ratios = np.array([0.0, 3.0, 12.0, 30.0])
    assert_allclose(studentized(tukey_tail(2), ratios, np.full(4, df)), 2 * stats.t.sf(ratios, df), rtol=1e-6)


def test_holm_as_in_p_adjust():
    assert_allclose(holm(np.array([0.04, 0.01, 0.03, 0.6])), [0.09, 0.04, 0.09, 0.6])
