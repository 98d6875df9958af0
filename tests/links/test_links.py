"""Each link against the dense formulas and SciPy's distributions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from clmfit.links import LINK_NAMES, link_named
from tests import dense, samples

PEERS = {
    "logit": stats.logistic,
    "probit": stats.norm,
    "cloglog": stats.gumbel_l,
    "loglog": stats.gumbel_r,
    "cauchit": stats.cauchy,
}
ETA = np.linspace(-2.5, 2.5, 11)


def test_every_link_is_tested():
    assert set(LINK_NAMES) == set(samples.LINKS) == set(dense.LINKS)
    assert [link_named(name).name for name in LINK_NAMES] == list(LINK_NAMES)


@pytest.mark.parametrize("name", LINK_NAMES)
def test_the_functions_are_those_of_the_distribution(name):
    link, (cdf, survival, density, change) = link_named(name), (function(ETA) for function in dense.LINKS[name])
    assert_allclose(link.evaluate(ETA), [cdf, survival, density])
    assert_allclose(link.logarithms(ETA), np.log([cdf, survival, density]), atol=1e-14)
    assert_allclose(link.density(ETA), [density, change / density], atol=1e-14)
    assert_allclose(link.quantile(cdf), ETA, atol=1e-9)
    assert_allclose(link.mirror.evaluate(-ETA), [survival, cdf, density])
    bend = np.diff([PEERS[name].logpdf(ETA + step) for step in (-1e-4, 0, 1e-4)], 2, axis=0)[0] / 1e-8
    assert_allclose(link.bend(density, change / density), bend, atol=1e-5)


@pytest.mark.parametrize("name", sorted(set(LINK_NAMES) - {"cauchit"}))
def test_the_moments_and_the_support(name):
    link = link_named(name)
    assert (link.mean, link.variance) == pytest.approx(PEERS[name].stats(moments="mv"))
    assert PEERS[name].pdf(link.support).max() < 2e-18


@pytest.mark.parametrize(
    "link, eta, lower, upper",
    [
        ("logit", 40.0, 4.248354255291589e-18, 4.248354255291589e-18),
        ("probit", 10.0, 7.619853024160526e-24, 7.619853024160526e-24),
        ("cloglog", 4.0, 0.018148926938333535, 1.9423376049564073e-24),
        ("loglog", 4.0, 1.9423376049564073e-24, 0.018148926938333535),
        ("cauchit", 1e12, 1e-12 / np.pi, 1e-12 / np.pi),
    ],
)
def test_both_tails_keep_their_digits(link, eta, lower, upper):
    cdf, survival, _ = link_named(link).evaluate(np.array([-eta, eta]))
    assert_allclose([cdf[0], survival[1]], [lower, upper], rtol=1e-12)
