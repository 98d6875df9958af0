"""Which of several models on the same rows are nested, and the likelihood-ratio tests between those."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from itertools import permutations

import numpy as np

from clmfit.arrays import generic
from clmfit.design.matrices import values_of
from clmfit.errors import FitError
from clmfit.fitting.engines import choose_engine
from clmfit.fitting.record import FitRecord
from clmfit.inference.distributions import boundary_p_value
from clmfit.inference.engine import Engine, Statistics
from clmfit.inference.records import HypothesisTest, with_notes
from clmfit.inference.testing import TOO_LIBERAL, is_liberal
from clmfit.mixed.engine import MixedEngine
from clmfit.mixed.integral.random_term import RandomTerm
from clmfit.mixed.nesting import lie_within, terms_on_rows
from clmfit.model.algebra import invert
from clmfit.model.columns import Dense, Stack, gram
from clmfit.pooling.engine import PooledEngine

_ROUNDING = 1e-7  # of a column that others span, relative to its size
_SOLVER_ERROR = 1e-4  # of a log-likelihood


def nested_tests(engines: Mapping[str, Engine], fits: Mapping[str, FitRecord | None]) -> Iterator[HypothesisTest]:
    """Test each model against each that holds it. As everywhere, the likelihoods are those of `ml`."""

    @cache
    def maximum(label: str) -> Statistics:
        engine = engines[label]
        if not engine.settings.traits.is_maximum_likelihood:
            engine = choose_engine(engine.observations, replace(engine.settings.with_method("ml"), add_constant=0.0))
        engine.require_fit()
        return engine.statistics()

    random = {label: _random_terms(engine) for label, engine in engines.items()}

    def is_nested(small: str, large: str) -> bool:
        return _has_columns_of(engines[large], engines[small]) and lie_within(random[small], random[large])

    for small, large in permutations(engines, 2):
        if is_nested(small, large) and not is_nested(large, small):
            term, formula = f"{small} in {large}", engines[large].observations.formula
            if formula.cluster or formula.is_survey or formula.imputation:
                note = "This test cannot allow for the design or the imputations. Use fit with --hypothesis."
                yield HypothesisTest("nested", term, "lr", note=note)
                continue
            variances = sum(own.width for own in random[large]) - sum(own.width for own in random[small])
            try:
                test = _likelihood_ratio(term, maximum(small), maximum(large), variances)
            except FitError as error:
                test = HypothesisTest("nested", term, "lr", note=str(error))
            yield with_notes(test, [TOO_LIBERAL * _rests_on_few_groups(fits[small], fits[large])])


def _random_terms(engine: Engine) -> list[RandomTerm]:
    engine = engine.members[0] if isinstance(engine, PooledEngine) else engine
    return terms_on_rows(engine) if isinstance(engine, MixedEngine) else []


def _rests_on_few_groups(small: FitRecord | None, large: FitRecord | None) -> bool:
    shared = {own.name for own in small.coefficients} if small else set()
    added = [own.df for own in large.effect_coefficients if own.df and own.name not in shared] if large else []
    return bool(added) and is_liberal(min(added), len(added))


def _likelihood_ratio(term: str, small: Statistics, large: Statistics, variances: int) -> HypothesisTest:
    """`variances` counts those that are tested at zero."""
    assert small.log_likelihood is not None and large.log_likelihood is not None
    gain, df = large.log_likelihood - small.log_likelihood, large.n_parameters - small.n_parameters
    if gain < -_SOLVER_ERROR or df < 1:
        note = "The larger model fits no better: it has several maxima, or its quadrature differs."
        return HypothesisTest("nested", term, "lr", df=df, note=note)
    test = HypothesisTest.of("nested", term, "lr", 2 * gain, df)
    if variances == 1 and test.statistic:
        note = "A variance is tested at zero, so the p-value is from an equal mixture of chi-squared laws."
        return replace(test, p_value=boundary_p_value(test.statistic, df), note=note)
    if variances > 1:
        return replace(test, note="Several variances are tested at zero, so the p-value is too large.")
    return test


def _has_columns_of(large: Engine, small: Engine) -> bool:
    """The columns decide and not their names, so that x is within spline(x,4), and region within shop."""
    if small.observations.formula.offset != large.observations.formula.offset:
        return False
    n_rows = len(small.observations.positions)
    inner, outer = (own.layout.predictor_at(values_of(own.observations), n_rows) for own in (small, large))
    # The others span every column exactly if they span one that is mixed from all at random.
    mixed = inner.location.expand(generic(inner.location.width)) * np.ones(n_rows)
    leading = outer.per_threshold if isinstance(outer.per_threshold, Dense) else Dense(np.ones((1, n_rows)))
    columns = Stack((leading, *outer.location.parts))
    inverse, left = invert(gram(columns, np.ones(n_rows))[None])[0][0], mixed
    for _ in range(2):  # the second pass removes the rounding of the first
        left = left - columns.expand(inverse @ columns.reduce(left))
    return bool(np.linalg.norm(left) <= _ROUNDING * np.linalg.norm(mixed))
