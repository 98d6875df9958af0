"""Fits against R's ordinal 2022.11-16, against the authors of `spl`, and against the dense evaluation."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import clmfit
from tests.mixed import stress
from tests.mixed.dense_mixed import gradient, hessian
from tests.mixed.studies import dense_model, keywords, ratings
from tests.samples import WINE, codes, figures, sample

PAIN = {"response": "pain", "covariates": "visit,arm"}
FRAME = ratings()

# The data and options; the log-likelihood; and some estimates with their standard errors, from clmm.
CLMM = {
    "quadrature": (
        "wine",
        {"random": "judge"},
        -81.532461,
        {"temp[warm]": (3.061891, 0.595076), "sd(1|judge)": (1.134783,)},
    ),
    "laplace": ("wine", {"random": "judge", "quadrature": 1}, -81.565409, {"1|2": (-1.623667, 0.682442)}),
    "cauchit": ("wine", {"random": "judge", "quadrature": 1, "link": "cauchit"}, -86.834989, {}),
    # clmm has these two links the other way round from clm, as its fits with a variance of zero show.
    "loglog": ("wine", {"random": "judge", "link": "loglog"}, -82.725777, {"1|2": (-0.497277, 0.405596)}),
    "cloglog": ("wine", {"random": "judge", "link": "cloglog"}, -81.52341, {"1|2": (-1.787838,)}),
    "equidistant": (
        "wine",
        {"random": "judge", "thresholds": "equidistant"},
        -83.022943,
        {"temp[warm]": (3.001365, 0.579372)},
    ),
    "nested": (
        "pain",
        {"random": "clinic/patient", "quadrature": 1},
        -789.163114,
        {"sd(1|clinic)": (0.677105,), "sd(1|clinic:patient)": (1.152978,)},
    ),
    "crossed": ("pain", {"random": "subject,rater", "link": "probit"}, -788.807123, {"visit": (-0.136879, 0.027677)}),
    "slopes": (
        "pain",
        {"random": "visit|subject", "quadrature": 1},
        -783.833099,
        {"cor(1,visit|subject)": (0.400849,)},
    ),
    "slopes and crossed": (
        "pain",
        {"random": "visit|subject,rater"},
        -782.23879,
        {"arm[placebo]": (0.371948, 0.318674)},
    ),
}


@pytest.mark.parametrize("case", CLMM)
def test_fits_agree_with_clmm(case):
    name, options, value, expected = CLMM[case]
    fit = clmfit.fit(sample(name), tests="none", vcov="observed", **(WINE if name == "wine" else PAIN), **options)
    assert (fit.method, fit.vcov, fit.log_likelihood) == (
        "ml",
        "observed",
        pytest.approx(value, abs=5e-4 if case == "cauchit" else 1e-4),
    )
    for name, numbers in expected.items():
        assert (fit[name].estimate, fit[name].std_error)[: len(numbers)] == pytest.approx(numbers, abs=2e-4)


def test_spl_reproduces_the_fit_of_its_authors():
    options = {"response": "predation", "covariates": "ttt", "reference": "ttt=none", "random": "block"}
    fit = clmfit.fit(sample("culcita"), method="spl", vcov="observed", **options)
    assert figures(fit) == pytest.approx([-8.04408, -9.63322, -6.88958, -7.86779, 5.56210], abs=1e-3)
    assert figures(fit, "std_error")[:4] == pytest.approx([3.20786, 3.60552, 2.99540, 3.25284], abs=1e-3)


@pytest.mark.parametrize(
    ("structure", "terms", "link"),
    [("slopes", "scale", "logit"), ("crossed", "nominal", "cloglog"), ("uncorrelated", "plain", "probit")],
)
def test_ml_is_the_dense_maximum_with_its_observed_information(structure, terms, link):
    fit = clmfit.fit(FRAME, link=link, quadrature=1, **keywords(structure, terms))
    model, point, std_errors = dense_model(FRAME, structure, terms, link), figures(fit), figures(fit, "std_error")
    assert fit.log_likelihood == pytest.approx(model.laplace(point), abs=1e-8)
    assert np.abs(gradient(model.laplace, point, 1e-4 * std_errors) * std_errors).max() < 1e-5
    expected = np.linalg.inv(-hessian(model.laplace, point, 1e-3 * std_errors))
    assert fit.covariance == pytest.approx(expected, rel=1e-3, abs=1e-5)


@pytest.mark.parametrize(
    ("structure", "terms", "link"), [("all", "scale", "logit"), ("uncorrelated", "nominal", "loglog")]
)
def test_spl_is_the_maximum_of_the_dense_penalised_likelihood(structure, terms, link):
    fit = clmfit.fit(FRAME, link=link, quadrature=1, method="spl", **keywords(structure, terms))
    model, point, std_errors = dense_model(FRAME, structure, terms, link), figures(fit), figures(fit, "std_error")
    assert fit.log_likelihood == pytest.approx(model.laplace(point), abs=1e-8)
    slopes = gradient(lambda at: model.laplace(at) + model.penalty(at), point, 1e-4 * std_errors)
    assert np.abs(slopes * std_errors).max() < 1e-4


def test_spl_takes_its_errors_from_the_likelihood_in_the_penalty_s_parameters():
    fit = clmfit.fit(FRAME, quadrature=1, method="spl", **keywords("intercepts", "scale"))
    model, point = dense_model(FRAME, "intercepts", "scale"), figures(fit)
    centre = np.average(model.scale, axis=0, weights=model.w)

    def reported(own):
        stretch = np.exp(centre @ own[5:7])
        return np.concatenate([stretch * own[:5], own[5:7], stretch * np.exp(own[7:])])

    stretch, steps = np.exp(centre @ point[5:7]), np.full(8, 1e-4)
    own = np.concatenate([point[:5] / stretch, point[5:7], np.log(point[7:] / stretch)])
    jacobian = np.array([(reported(own + move) - reported(own - move)) / 2e-4 for move in np.diag(steps)]).T
    covariance = jacobian @ np.linalg.inv(-hessian(lambda at: model.laplace(reported(at)), own, steps)) @ jacobian.T
    assert figures(fit, "std_error") == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-3)


def test_the_default_quadrature_settles_on_the_integral():
    fit = clmfit.fit(FRAME, **keywords("slopes"))
    assert fit.to_dict()["random"]["quadrature"] > 1
    assert fit.log_likelihood == pytest.approx(dense_model(FRAME, "slopes").exact(figures(fit)), abs=1e-4)


@pytest.mark.parametrize("method", ["ml", "spl"])
def test_units_origin_labels_and_row_order_do_not_matter(method):
    options = keywords("slopes") | {"method": method, "scale": "x"}
    fit = clmfit.fit(FRAME, **options)
    changed = FRAME.assign(x=250 * FRAME.x + 2000, subject=[f"s{99 - n}" for n in FRAME.subject]).sample(
        frac=1, random_state=1
    )
    other = clmfit.fit(changed, **options)
    assert other.log_likelihood == pytest.approx(fit.log_likelihood, abs=1e-6)
    assert 250 * other["scale(x)"].estimate == pytest.approx(fit["scale(x)"].estimate, abs=1e-6)
    ratios = [own["sd(x|subject)"].estimate / own["x"].estimate for own in (fit, other)]
    assert ratios[1] == pytest.approx(ratios[0], rel=1e-5)


@pytest.mark.parametrize("method", ["ml", "spl"])
def test_weights_repeated_rows_and_a_table_of_counts_are_the_same_data(method):
    options = {"covariates": "arm", "random": "subject", "method": method}
    weighted = clmfit.fit(FRAME, response="y", weights="n", **options)
    repeated = FRAME.loc[FRAME.index.repeat(FRAME.n)]
    table = pd.crosstab([repeated.subject, repeated.arm], repeated.y).rename(columns=str).reset_index()
    for other in (clmfit.fit(repeated, response="y", **options), clmfit.fit(table, counts="0,1,2,3", **options)):
        assert other.n_observations == weighted.n_observations
        for field in ("estimate", "std_error"):
            assert figures(other, field) == pytest.approx(figures(weighted, field), abs=1e-5)


def test_large_weights_make_laplace_exact():
    frame = FRAME.assign(n=5000 * FRAME.n)
    fit, model = clmfit.fit(frame, **keywords("intercepts")), dense_model(frame, "intercepts")
    assert fit.log_likelihood == pytest.approx(model.laplace(figures(fit)), abs=1e-3)
    assert stress.is_maximum(model, model.laplace, fit.coefficients)


def test_a_spline_spans_what_its_columns_do():
    options = {"response": "y", "tests": "none", "quadrature": 1}
    curve = clmfit.fit(FRAME, covariates="spline(x,1)", random="spline(x,1)|subject", **options)
    line = clmfit.fit(FRAME, covariates="x", random="x|subject", **options)
    assert curve.log_likelihood == pytest.approx(line.log_likelihood, abs=1e-8)


def test_a_variance_of_zero_leaves_the_errors_of_the_model_without_it():
    fit = clmfit.fit(sample("wine"), random="judge,bottle", **WINE)
    smaller = clmfit.fit(sample("wine"), random="judge", quadrature=1, **WINE)
    assert (fit["sd(1|bottle)"].estimate, fit["sd(1|bottle)"].std_error, codes(fit)) == (0, None, ["zero_variance"])
    assert "--method spl" in fit.warnings[0].message
    assert figures(fit, "std_error")[:-1] == pytest.approx(figures(smaller, "std_error"), rel=1e-4)
    assert clmfit.fit(sample("wine"), random="judge,bottle", method="spl", **WINE)["sd(1|bottle)"].estimate > 0.1


def test_a_correlation_of_one_is_a_valid_result():
    fit = clmfit.fit(sample("wine"), random="contact|judge", **WINE)
    correlation = fit["cor(1,contact[yes]|judge)"]
    assert (abs(correlation.estimate), correlation.std_error, codes(fit)[0]) == (1, None, "zero_variance")
    assert (figures(fit, "std_error")[:-1] > 0).all()


def test_infinite_effects_are_named_and_the_rest_are_their_limits():
    options = {"response": "rating", "covariates": "contact", "nominal": "temp", "random": "judge"}
    fit = clmfit.fit(sample("wine"), **options)
    assert [c.name for c in fit.coefficients if c.status == "+inf"] == ["4|5", "temp[warm]@1|2", "temp[warm]@4|5"]
    assert codes(fit) == ["infinite_estimates"] and "--method spl" in fit.warnings[0].message
    wine = sample("wine")
    warm, judges = (
        wine[["temp"]].eq("warm").to_numpy(float),
        stress.Effects(wine.judge.to_numpy() - 1, np.ones((72, 1))),
    )
    model = stress.DenseMixed(
        wine.rating.to_numpy() - 1, 5, wine[["contact"]].eq("yes").to_numpy(float), [judges], warm
    )
    far = np.where(np.isnan(figures(fit)), 40, figures(fit))
    # The last threshold of warm wines is the finite difference of two infinite estimates.
    best = optimize.minimize_scalar(lambda move: -model.exact(far - np.eye(10)[8] * move, 101), bounds=(1, 4))
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-4)
    assert np.isfinite(figures(clmfit.fit(wine, method="spl", **options), "std_error")).all()


def test_complete_separation_leaves_the_variance_undetermined():
    frame = pd.DataFrame({"y": [0, 1] * 6, "x": [0, 1] * 6, "g": np.arange(12) // 2})
    fit = clmfit.fit(frame, response="y", covariates="x", random="g")
    assert ([c.status for c in fit.coefficients], fit.log_likelihood) == (
        ["+inf", "+inf", "undetermined"],
        pytest.approx(0),
    )


@pytest.mark.parametrize("method", ["ml", "spl"])
def test_nominal_thresholds_that_meet(method):
    frame = FRAME.assign(y=FRAME.y.mask((FRAME.arm == 1) & (FRAME.y == 1), 2))
    fit = clmfit.fit(frame, method=method, quadrature=1, **keywords("intercepts", "nominal"))
    at_one = [fit[name].estimate - fit[f"arm@{name}"].estimate for name in ("0|1", "1|2")]
    assert at_one[0] == pytest.approx(at_one[1], abs=1e-10)
    model, point = dense_model(frame, "intercepts", "nominal"), figures(fit)
    slopes = gradient(lambda at: model.laplace(at) + (method == "spl") * model.penalty(at), point, np.full(8, 1e-5))
    # The only slope left is against the closed gap.
    assert slopes[0] > 0 and slopes == pytest.approx(slopes[0] * np.array([1, -1, 0, 0, -1, 1, 0, 0]), abs=1e-4)
    assert "thresholds_meet" in codes(fit)


@pytest.mark.parametrize("seed", range(0, 48, 5))
def test_a_slice_of_the_stress_run(seed):
    for method, outcome in stress.verdicts(seed).items():
        assert outcome in stress.ACCEPTED[method]


def test_a_huge_variance_is_finite_if_some_pairs_disagree():
    pairs = [(0, 0)] * 48 + [(1, 1)] * 48 + [(0, 1)] * 4
    frame = pd.DataFrame({"y": np.ravel(pairs), "g": np.arange(200) // 2})
    fit = clmfit.fit(frame, response="y", random="g", tests="none")
    # With a wide effect, a pair disagrees with a chance of about 2 / (sd sqrt(2 pi)).
    assert fit["sd(1|g)"].estimate == pytest.approx(2 / np.sqrt(2 * np.pi) / 0.04, rel=0.02)
    assert "quadrature_unsettled" in codes(clmfit.fit(frame, response="y", random="g", quadrature=1))


def test_a_nominal_effect_that_no_response_pins_is_undetermined():
    x = np.arange(len(FRAME)) % 3
    frame = FRAME.assign(x=x, y=np.where(x == 1, FRAME.y, 3 * (FRAME.y > 1)))
    fit = clmfit.fit(frame, response="y", nominal="x", random="subject", tests="none")
    assert [c.name for c in fit.coefficients if c.status != "finite"] == ["1|2", "x@1|2"]
    assert "no single maximum" in fit.warnings[0].message and fit["sd(1|subject)"].std_error > 0
