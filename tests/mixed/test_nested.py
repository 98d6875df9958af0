"""Nested groups: their quadrature, the warning where there is none, and predictions for the known ones."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special

import clmfit
from clmfit.mixed.integral.marginal import marginal
from tests.mixed.dense_mixed import Effects, gradient
from tests.mixed.studies import dense_model, keywords, ratings
from tests.mixed.test_integral import as_reported, problem_of, some_point
from tests.samples import codes, figures

FRAME = ratings(subjects=12, visits=4).assign(session=lambda rows: rows.index // 2)


def nested_model(names, terms="plain", link="logit", frame=FRAME):
    """`names` run from the outermost grouping to the innermost."""
    model = dense_model(frame, "nested", terms, link)
    model.random = [Effects(frame[name].to_numpy(), np.ones((len(frame), 1))) for name in names]
    return model


@pytest.mark.parametrize(
    "names, terms, link",
    [
        (["site", "subject"], "scale", "logit"),
        (["site", "subject"], "nominal", "cloglog"),
        (["site", "subject", "session"], "plain", "probit"),
    ],
)
def test_the_quadrature_is_the_integral_and_its_gradient_is_exact(names, terms, link):
    problem = problem_of(model := nested_model(names, terms, link))
    point = some_point(problem)
    point[-len(names) :] += 0.5
    assert marginal(problem, point, 15).value == approx(model.exact(as_reported(problem, point), 51), abs=1e-5)
    found = marginal(problem, point, 3)
    differences = gradient(lambda at: marginal(problem, at, 3, found).value, point, np.full(len(point), 1e-5))
    assert found.gradient == approx(differences, abs=1e-6)


def pairs(seed, n_pairs=200, sites=20):
    random, subject = np.random.default_rng(seed), np.arange(2 * n_pairs) // 2
    frame = pd.DataFrame({"subject": subject, "site": subject % sites, "x": np.arange(2 * n_pairs) % 2, "n": 1})
    latent = frame.x - 1.5 + random.normal(0, 1.8, n_pairs)[subject] + random.normal(0, 0.6, sites)[frame.site]
    return frame.assign(
        y=1 * (latent + random.logistic(size=len(frame)) > 0), arm=0, rater=random.integers(9, size=len(frame))
    )


def test_nodes_follow_an_outer_group_whose_peak_is_far_from_the_joint_mode():
    problem = problem_of(model := nested_model(["site", "subject"], frame=pairs(1, 3000, 2)))
    point = np.array([1.5, 1, 0, 0.6, 1.8])
    found, grid = marginal(problem, point, 21), np.linspace(-2, 2, 201)
    inner, heights = nested_model(["subject"], frame=pairs(1, 3000, 2)), []
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    for shift in grid:
        cells = inner.probability(np.delete(point, 3), shift + 1.8 * nodes[:, None])
        by_subject = np.log(weights @ (cells[:, ::2] * cells[:, 1::2]) / weights.sum())
        heights.append(np.bincount(model.random[0].codes[::2], by_subject) - (shift / 0.6) ** 2 / 2)
    expected = (special.logsumexp(heights, axis=0) + np.log(0.02 / 0.6 / np.sqrt(2 * np.pi))).sum()
    assert found.value == approx(expected, abs=1e-3) and max(np.abs(own.offsets[1]).max() for own in found.modes) > 1


@pytest.mark.parametrize("seed", range(4))
def test_laplace_says_when_it_is_poor(seed):
    frame, model = pairs(seed), {"response": "y", "covariates": "x", "tests": "none"}
    exact, laplace = (clmfit.fit(frame, **model, random="site/subject", quadrature=n) for n in (None, 1))
    assert laplace["sd(1|site:subject)"].estimate < 0.9 * exact["sd(1|site:subject)"].estimate
    assert "quadrature_unsettled" in codes(laplace) and "quadrature_unsettled" not in codes(exact)
    (notice,) = (own for own in clmfit.fit(frame, **model, random="subject,rater").warnings if "quad" in own.code)
    assert "the spread of subject would be roughly" in notice.message and "larger" in notice.message


def test_laplace_is_trusted_where_groups_are_large():
    assert codes(clmfit.fit(ratings(visits=20), **keywords("crossed"))) == []


@pytest.mark.parametrize("structure", ["nested", "crossed", "all"])
def test_known_groups_have_their_joint_covariance(structure, tmp_path):
    frame = ratings()
    clmfit.fit(frame, **keywords(structure), quadrature=1).save(tmp_path / "model.json")
    fit, model = clmfit.load(tmp_path / "model.json"), dense_model(frame, structure)
    point, rows = figures(fit), frame[:20]
    free = ~np.isnan(figures(fit, "std_error"))

    def eta(own):
        at = point.copy()
        at[free] = own
        return (model.thresholds(model.split(at)[0])[:, 0] - model.design(at) @ model.mode(at)[0])[:20]

    steps = 1e-5 * np.eye(free.sum())
    slopes = np.array([eta(point[free] + step) - eta(point[free] - step) for step in steps]).T / 2e-5
    design, density = model.design(point)[:20], special.expit(eta(point[free])) * special.expit(-eta(point[free]))
    covariance = slopes @ fit.covariance[free][:, free] @ slopes.T + design @ np.linalg.solve(
        model.mode(point)[2], design.T
    )
    found = fit.predict(rows, groups="fitted").to_frame("long").query("level == '0'").std_error
    assert found.to_numpy() == approx(density * np.sqrt(np.diag(covariance)), rel=1e-3)
    mean = fit.means(rows.assign(n=1), groups="fitted").means[0]
    assert mean.std_error == approx(np.sqrt(density @ covariance @ density) / 20, rel=1e-3)
    assert fit.to_dict()["format_version"] == 3


@pytest.mark.parametrize("random", ["site/subject", "subject,site"])
def test_naming_the_outer_group_alone_averages_over_the_inner_ones(random):
    fit = clmfit.fit(ratings(), response="y", covariates="x", random=random, tests="none")
    rows = pd.DataFrame({"x": [1.0] * 3, "site": [2, 2, 99], "subject": [2, 99, 99]})
    whole = fit.predict(rows, groups="fitted")
    assert list(whole.to_frame().groups) == ["fitted", "partial", "average"] and codes(whole) == ["new_groups"]
    expected = whole.to_frame("long").query("row == 2")[["probability", "std_error"]].to_numpy()
    for own in (
        fit.predict(rows[:1].drop(columns="subject"), groups="fitted"),
        fit.predict(at="x=1,site=2", groups="fitted"),
    ):
        assert own.to_frame("long")[["probability", "std_error"]].to_numpy() == approx(expected)
        assert list(own.to_frame().groups) == ["partial"] and codes(own) == [] and "subject" in repr(own)
    means = fit.means(at="x=1,site=2", groups="fitted")
    assert means.to_frame()[["estimate", "std_error"]].to_numpy() == approx(expected)
    assert fit.effects(rows[:1].drop(columns="subject"), groups="fitted").effects[0].std_error > 0
