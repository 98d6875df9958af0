"""The tests of many hypotheses. Where the model is large, their refits are done together, next to the full fit."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.neighbours import Neighbourhood
from clmfit.inference.hypotheses import Hypothesis
from clmfit.inference.records import HypothesisTest
from clmfit.inference.testing import Statistic, Unavailable
from clmfit.model.likelihood import log_likelihood
from clmfit.model.sweep import as_they_finish
from clmfit.ordinary.analysis import Analysis
from clmfit.ordinary.testing import OrdinaryTester, restriction
from clmfit.progress import hint, phase

_PHASES = {"wald": "Wald tests", "score": "Score tests", "lr": "Likelihood-ratio tests"}

_FEWEST_ROWS = 5_000  # below which a refit from scratch is quick enough
_MOST_DF = 12  # the cost of the shortcut grows with the degrees of freedom, and that of a refit does not
_GROUP = 16  # hypotheses that are solved as one batch
_MOST_PARAMETERS = 1_000  # each member of a batch holds matrices of this order

_Statistics = Callable[[Array, Array], Array]  # from a batch of rows and values; NaN where it fails


def run_all_tests(analysis: Analysis, hypotheses: Sequence[Hypothesis]) -> list[HypothesisTest]:
    """Return the record of each chosen test, for each hypothesis in turn."""
    if len(hypotheses) > 1 and set(analysis.tests) - {"wald"}:
        hint(f"The tests refit the model {len(hypotheses):,} times. Use --tests wald, which needs no refit.")
    tester = OrdinaryTester(analysis)
    by_test = [_records(tester, hypotheses, name) for name in analysis.tests]
    return [record for records in zip(*by_test, strict=True) for record in records]


def _records(tester: OrdinaryTester, hypotheses: Sequence[Hypothesis], name: str) -> list[HypothesisTest]:
    records: dict[int, HypothesisTest] = {}
    phase(_PHASES[name], 0, len(hypotheses))
    for position, known in _shortcuts(tester.analysis, hypotheses, name):
        records[position] = tester.record(hypotheses[position], name, known)
        phase(_PHASES[name], len(records), len(hypotheses))
    for position, hypothesis in enumerate(hypotheses):
        if position not in records:
            records[position] = tester.record(hypothesis, name)
            phase(_PHASES[name], len(records), len(hypotheses))
    return [records[position] for position in range(len(hypotheses))]


def _shortcuts(analysis: Analysis, hypotheses: Sequence[Hypothesis], name: str) -> Iterator[tuple[int, Statistic]]:
    """Yield the position, the statistic and the degrees of freedom of each test that the shortcut settles."""
    estimator, predictor = analysis.estimator, analysis.design.problem.predictor
    suits = predictor.n_rows >= _FEWEST_ROWS and predictor.n_parameters <= _MOST_PARAMETERS
    if name == "wald" or analysis.n_clusters or not suits:
        return
    by_df: dict[int, list[tuple[int, Array, Array]]] = {}
    for position, hypothesis in enumerate(hypotheses):
        with suppress(Unavailable):
            rows, values = restriction(hypothesis, estimator.reported(estimator.ml_kept), estimator.ml_problem)
            if len(rows) <= _MOST_DF:
                by_df.setdefault(len(rows), []).append((position, rows, values))
    if not by_df or (statistics := _statistics(analysis, name)) is None:
        return

    def solve(group: list[tuple[int, Array, Array]]) -> list[tuple[int, Statistic]]:
        positions, rows, values = zip(*group, strict=True)
        with np.errstate(all="ignore"):
            found = statistics(np.array(rows), np.array(values))
        settled = np.flatnonzero(np.isfinite(found))
        return [(positions[at], Statistic(found[at], len(rows[at]))) for at in settled]

    groups = [own[start : start + _GROUP] for own in by_df.values() for start in range(0, len(own), _GROUP)]
    for settled in as_they_finish(solve, groups):
        yield from settled


def _statistics(analysis: Analysis, name: str) -> _Statistics | None:
    estimator = analysis.estimator
    adjusted = name == "score" and analysis.settings.traits.bias is not None
    problem, maximum = estimator.ml_problem, estimator.sole_maximum()
    if problem is None or maximum is None or (adjusted and problem is not estimator.rb_problem):
        return None
    centre = estimator.fit("rb" if adjusted else "ml")[0]
    if np.isnan(centre.values()).all():
        return None
    near = Neighbourhood.of(problem, centre.parameters, maximum.inverse_curvature, adjusted)
    if near is None:
        return None
    if name == "score":
        return near.score_statistics
    best = log_likelihood(problem, maximum.parameters)
    return lambda rows, values: 2 * (best - log_likelihood(near.problem, near.maxima(rows, values)))
