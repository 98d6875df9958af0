"""Every fit printed in Kosmidis, "Improved estimation in cumulative link models" (arXiv:1204.0105).

Three printed figures are not exact, and the exact ones stand here: docs/paper.md lists them.
"""

from math import inf

import pytest
from pytest import approx

import clmfit
from tests.samples import codes, figures, found, sample

PARTIAL = {"response": "rating", "covariates": "contact", "nominal": "temp"}
ADMIT = {"response": "score", "covariates": "gre.quant..female", "standardize": "gre.quant,gre.verbal"}
NAN = float("nan")


def test_wine_maximum_likelihood():
    fit = clmfit.fit(sample("wine"), method="ml", vcov="observed", **PARTIAL)
    assert list(fit.estimates) == approx([-1.27, 1.10, 3.77, inf, 1.47, inf, 2.15, 2.87, inf], abs=0.005)
    assert figures(fit, "std_error") == approx(
        [0.51, 0.44, 0.80, NAN, 0.47, NAN, 0.59, 0.82, NAN], abs=0.005, nan_ok=True
    )
    assert codes(fit) == ["infinite_estimates"] and "--method rb" in fit.warnings[0].message


@pytest.mark.parametrize("algorithm", ["scoring", "adjusted-counts"])
def test_wine_bias_reduction(algorithm):
    fit = clmfit.fit(sample("wine"), algorithm=algorithm, **PARTIAL)
    assert figures(fit) == approx([-1.19, 1.0545, 3.50, 5.20, 1.40, 2.62, 2.05, 2.65, 2.96], abs=0.005)
    assert figures(fit, "std_error") == approx([0.50, 0.44, 0.74, 1.47, 0.46, 1.52, 0.58, 0.75, 1.50], abs=0.005)
    wald, score = (found(fit, "parallel", "temp", test) for test in ("wald", "score"))
    assert (wald.statistic, wald.df, wald.p_value) == approx((0.7502, 3, 0.8613), abs=1e-4)
    assert (score.statistic, score.df, score.p_value) == approx((0.9357, 3, 0.8168), abs=1e-4)


def test_the_counts_printed_in_section_5_1_move_the_estimate():
    fit = clmfit.fit(sample("wine"), **PARTIAL)
    cells = fit.to_frame("fitted")
    ratio = (cells.adjustment.clip(upper=0) / cells.fitted).groupby(cells.row).shift(-1, fill_value=0)
    cells["printed"] = cells.observed + cells.adjustment.clip(lower=0) - cells.fitted * ratio
    refit = clmfit.fit(cells, method="ml", weights="printed", **PARTIAL | {"response": "level"})
    assert (refit.estimates - fit.estimates).abs().max() == approx(0.1, abs=0.02)


@pytest.mark.parametrize("layout", ["artificial", "artificial_split"])
@pytest.mark.parametrize(
    "link, method, estimates, std_errors",
    [
        ("logit", "ml", [1.187, 3.096, inf, -1.944], [0.449, 0.787, NAN, 0.895]),
        ("logit", "rb", [1.084, 2.781, 4.457, -1.761], [0.428, 0.701, 1.440, 0.850]),
        ("cloglog", "ml", [0.313, 1.097, inf, -0.689], [0.220, 0.259, NAN, 0.399]),
        ("cloglog", "rb", [0.297, 1.013, 1.518, -0.635], [0.219, 0.246, 0.357, 0.389]),
    ],
)
def test_artificial_tables(layout, link, method, estimates, std_errors):
    fit = clmfit.fit(sample(layout), counts="1..4", covariates="x", link=link, method=method)
    assert list(fit.estimates) == approx(estimates, abs=6e-4)
    assert figures(fit, "std_error") == approx(std_errors, abs=6e-4, nan_ok=True)


@pytest.mark.parametrize("layout, expected", [("artificial", (-1.485, 0.741)), ("artificial_split", (-1.097, 0.678))])
def test_a_constant_makes_the_layout_matter(layout, expected):
    fit = clmfit.fit(sample(layout), counts="1..4", covariates="x", method="ml", add_constant=0.5)
    assert (fit["x"].estimate, fit["x"].std_error) == approx(expected, abs=6e-4)
    assert fit.n_observations == 35 and "constant_added" in codes(fit)


def test_admit_maximum_likelihood():
    fit = clmfit.fit(sample("admit"), method="ml", **ADMIT)
    assert figures(fit)[4:] == approx([1.993, 0.892, 2.816, 0.009, 1.215], abs=6e-4)


def test_admit_simulation_within_monte_carlo_error():
    printed = {
        "ml": ([0.132, 0.055, 0.208, 0.004, 0.077], [0.142, 0.062, 0.722, 0.630, 0.238], [943, 943, 947, 944, 944]),
        "bc": ([-0.001, 0.001, -0.004, 0.003, 0.001], [0.106, 0.051, 0.577, 0.551, 0.205], [948, 953, 954, 956, 954]),
        "rb": ([0.002, 0.002, 0.002, 0.004, 0.003], [0.107, 0.051, 0.579, 0.553, 0.205], [949, 953, 954, 956, 954]),
    }
    results = clmfit.simulate(sample("admit"), replicates=4000, seed=1, **ADMIT).to_frame().query("kind == 'location'")
    for method, (bias, mse, per_mille) in printed.items():
        own = results[results.method == method]
        for name, expected in (("bias", bias), ("mse", mse), ("coverage", [share / 1000 for share in per_mille])):
            assert (abs(own[name] - expected) < 4 * own[f"{name}_mc_error"]).all()
