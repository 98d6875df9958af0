"""Which of several models on the same rows are nested, and the likelihood-ratio tests between those."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations, permutations

import numpy as np

from clmfit.design.matrices import values_of
from clmfit.errors import FitError
from clmfit.fitting.engines import choose_engine
from clmfit.formula.spec import Formula
from clmfit.inference.distributions import boundary_p_value
from clmfit.inference.engine import Details, Engine, Statistics
from clmfit.inference.records import HypothesisTest
from clmfit.mixed.details import MixedDetails
from clmfit.model.algebra import invert, symmetrise
from clmfit.model.columns import Dense, Stack, add_gram

_ROUNDING = 1e-7  # of a column that others span, relative to its size
_SOLVER_ERROR = 1e-4  # of a log-likelihood

# A standard deviation, or a correlation: the grouping, and one or two of its effects.
_Spread = tuple[frozenset[str], frozenset[frozenset[str]]]


def nested_tests(
    engines: Mapping[str, Engine], fitted_details: Mapping[str, Sequence[Details]]
) -> Iterator[HypothesisTest]:
    """Test each model against each that holds it. As everywhere, the likelihoods are those of `ml`."""

    @cache
    def maximum(label: str, laplace: bool) -> Statistics:
        engine = engines[label]
        points = 1 if laplace and engine.observations.formula.random else engine.settings.quadrature
        if not engine.settings.traits.is_maximum_likelihood or engine.settings.quadrature != points:
            settings = replace(engine.settings.with_method("ml"), add_constant=0.0, quadrature=points)
            engine = choose_engine(engine.observations, settings)
        engine.require_fit()
        return engine.statistics()

    for small, large in permutations(engines, 2):
        if is_nested(engines[small], engines[large]) and not is_nested(engines[large], engines[small]):
            term, formulas = f"{small} in {large}", [engines[label].observations.formula for label in (small, large)]
            if formulas[1].cluster or formulas[1].is_survey or formulas[1].imputation:
                note = "This test cannot allow for the design or the imputations. Use fit with --hypothesis."
                yield HypothesisTest("nested", term, "lr", note=note)
                continue
            # Both likelihoods must be approximated alike, and the larger model may have Laplace's alone.
            laplace = any(isinstance(own, MixedDetails) and own.quadrature == 1 for own in fitted_details[large])
            added = _spreads(formulas[1]) - _spreads(formulas[0])
            try:
                yield _likelihood_ratio(term, maximum(small, laplace), maximum(large, laplace), added)
            except FitError as error:
                yield HypothesisTest("nested", term, "lr", note=str(error))


def _likelihood_ratio(term: str, small: Statistics, large: Statistics, added: set[_Spread]) -> HypothesisTest:
    assert small.log_likelihood is not None and large.log_likelihood is not None
    gain, df = large.log_likelihood - small.log_likelihood, large.n_parameters - small.n_parameters
    if gain < -_SOLVER_ERROR or df < 1:
        note = "The larger model fits no better: it has several maxima, or its quadrature differs."
        return HypothesisTest("nested", term, "lr", df=df, note=note)
    test, variances = HypothesisTest.of("nested", term, "lr", 2 * gain, df), sum(len(own) == 1 for _, own in added)
    if variances == 1 and test.statistic:
        note = "A variance is tested at zero, so the p-value is from an equal mixture of chi-squared laws."
        return replace(test, p_value=boundary_p_value(test.statistic, df), note=note)
    if variances > 1:
        return replace(test, note="Several variances are tested at zero, so the p-value is too large.")
    return test


def _spreads(formula: Formula) -> set[_Spread]:
    found = set()
    for term in formula.random:
        effects = [frozenset(slope) for slope in (*[()] * term.intercept, *term.slopes)]
        pairs = combinations(effects, 2) if term.correlated else ()
        found |= {(frozenset(term.group), frozenset(own)) for own in (*([effect] for effect in effects), *pairs)}
    return found


def is_nested(small: Engine, large: Engine) -> bool:
    """The columns decide and not their names, so that x is within spline(x,4), and region within shop."""
    formulas = small.observations.formula, large.observations.formula
    if formulas[0].offset != formulas[1].offset or not _spreads(formulas[0]) <= _spreads(formulas[1]):
        return False
    n_rows = len(small.observations.positions)
    inner, outer = (own.layout.predictor_at(values_of(own.observations), n_rows) for own in (small, large))
    # The others span every column exactly if they span one that is mixed from all at random.
    mixed = inner.location.expand(np.random.default_rng(0).uniform(1, 2, inner.location.width)) * np.ones(n_rows)
    leading = outer.per_threshold if isinstance(outer.per_threshold, Dense) else Dense(np.ones((1, n_rows)))
    columns = Stack((leading, *outer.location.parts))
    gram = np.zeros((columns.width, columns.width))
    add_gram(gram, columns, columns, np.ones(n_rows))
    inverse, left = invert(symmetrise(gram)[None])[0][0], mixed
    for _ in range(2):  # the second pass removes the rounding of the first
        left = left - columns.expand(inverse @ columns.reduce(left))
    return bool(np.linalg.norm(left) <= _ROUNDING * np.linalg.norm(mixed))
