"""The test of Brant (1990): do separate logistic regressions, one for each threshold, have the same slopes?"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from clmfit.arrays import Array
from clmfit.checking.assumptions import ONE_BAND, TWO_CATEGORIES, Finding
from clmfit.checking.bands import bands_note
from clmfit.checking.departures import contains, label_of
from clmfit.checking.dependence import dependence
from clmfit.design.layout import Layout
from clmfit.estimation.estimates import Estimates, Outcome
from clmfit.estimation.methods import Estimator
from clmfit.formula.spec import Formula, Term
from clmfit.inference.engine import Engine
from clmfit.inference.records import HypothesisTest, with_notes
from clmfit.inference.testing import Unavailable
from clmfit.limits import MAX_PARAMETERS
from clmfit.model.adjustments import all_cells
from clmfit.model.algebra import inverse_form
from clmfit.model.problem import Problem
from clmfit.ordinary.analysis import Analysis
from clmfit.ordinary.engine import OrdinaryEngine
from clmfit.quoting import listing
from clmfit.variables.observations import Observations

_ALONE = "The Brant test is of this term without those that it contains, which other interactions share."


def with_brant(findings: Sequence[Finding], base: Engine, observations: Observations) -> list[Finding]:
    """Add its row to each finding on equal effects where the baselines would not decide the result.

    The `observations` are those of the other tests, so the response may be in bands.
    """
    if base.settings.link != "logit" or not any(finding.departure.flags for finding in findings):
        return list(findings)
    regressions: _Regressions | Unavailable
    try:
        regressions = _Regressions(_analysis(base, observations))
    except Unavailable as reason:
        regressions = reason
    whole = base.observations
    banding = None if observations.levels is whole.levels else bands_note(whole, observations)

    def added(finding: Finding) -> Finding:
        departure = finding.departure
        choices = [(departure.terms, departure.note)]
        choices += [((term,), _ALONE) for term in departure.terms if label_of(term) == departure.label]
        for terms, note in choices if departure.flags else ():
            if _stand_apart(terms, observations.formula, base.layout):
                test = with_notes(_test(regressions, departure.label, [*map(label_of, terms)]), [note, banding])
                return replace(finding, tests=(*finding.tests, test))
        return finding

    return [added(finding) for finding in findings]


def _analysis(base: Engine, observations: Observations) -> Analysis:
    if obstacle := dependence(observations):
        raise Unavailable(f"The Brant test cannot allow for {obstacle}; the Wald test does.")
    if len(observations.levels) < 2:
        raise Unavailable(ONE_BAND)
    if observations.formula.scale:
        raise Unavailable("The Brant test is for models without scale terms.")
    if isinstance(base, OrdinaryEngine) and observations.levels is base.observations.levels:
        return base.analysis
    return Analysis(observations, base.settings)


def _test(regressions: "_Regressions | Unavailable", label: str, terms: Sequence[str]) -> HypothesisTest:
    try:
        if isinstance(regressions, Unavailable):
            raise regressions
        return HypothesisTest.of("parallel", label, "brant", *regressions.compare(terms))
    except Unavailable as reason:
        return HypothesisTest("parallel", label, "brant", note=str(reason))


def _stand_apart(terms: Sequence[Term], formula: Formula, layout: Layout) -> bool:
    """Whether the other terms, which the separate regressions leave free, span the same whatever the baselines.

    They do not if one is an interaction with a tested term, or has lost columns to it as a nested factor does.
    """
    others = [other for other in formula.location + formula.nominal if other not in terms]
    if any(contains(formula, other, term) for other in others for term in terms):
        return False
    tested = np.array([coded.term in terms for coded in layout.nominal + layout.location for _ in range(coded.width)])
    columns = layout.linear_columns
    return not columns.aliases[~tested[~columns.used], 1:][:, tested].any()


class _Regressions:
    def __init__(self, analysis: Analysis) -> None:
        self.layout = layout = analysis.design.layout
        problem, observed = analysis.design.problem, analysis.design.problem.category_totals[0] > 0
        self.splits = np.flatnonzero(observed)[:-1]
        if len(self.splits) < 2:
            raise Unavailable(TWO_CATEGORIES)
        if len(self.splits) * len(layout.reporting.single) > MAX_PARAMETERS:
            raise Unavailable("The model is too large for the Brant test.")
        counts, predictor = problem.counts(), replace(problem.predictor, n_thresholds=1)
        self.fits: list[Estimates] = []
        for split in self.splits:
            halves = np.stack([counts[:, : split + 1].sum(axis=1), counts[:, split + 1 :].sum(axis=1)], axis=1)
            binary = Problem.from_counts(problem.link, predictor, halves)
            (fit,) = Estimator(binary, layout.reporting, analysis.settings.control).fit("ml")
            if fit.outcome[0] != Outcome.FITTED or np.isnan(fit.covariance).any():
                raise Unavailable(f"The logistic regression at {layout.threshold_names[split]} did not converge.")
            self.fits.append(fit)
        self.score_covariance = self._score_covariance()

    def _score_covariance(self) -> Array:
        """Block s, t is X' diag(m gamma_s (1 - gamma_t)) X, for s <= t."""
        problems = [fit.problem for fit in self.fits if fit.problem]
        size, total = problems[0].predictor.n_parameters, np.zeros(())
        for index, chunk in enumerate(problems[0].chunks):
            with np.errstate(all="ignore"):
                cells = [
                    all_cells(problem, problem.chunks[index], fit.parameters).probability[0]
                    for problem, fit in zip(problems, self.fits, strict=True)
                ]
            columns = chunk.predictor.linear(np.eye(size))[:, 0]
            below, above = (np.vstack([columns * shares[side] for shares in cells]) for side in (0, 1))
            total = total + (below * chunk.totals[0]) @ above.T
        split = np.arange(len(total)) // size
        return np.where(split[:, None] <= split, total, total.T)

    def compare(self, terms: Sequence[str]) -> tuple[float, int]:
        layout = self.layout
        shift = (len(layout.levels) - 2) * layout.reporting.width
        chosen = [p for p in layout.parameters if p.kind == "location" and p.term in terms]
        positions = [parameter.position - shift for parameter in chosen if parameter.position is not None]
        if not positions:
            raise Unavailable("The term is aliased.")
        infinite = [
            layout.threshold_names[split]
            for split, fit in zip(self.splits, self.fits, strict=True)
            if (fit.signs[positions] != 0).any()
        ]
        if infinite:
            raise Unavailable(f"The effect is infinite in the logistic regression at {listing(infinite)}.")
        size, count = len(layout.reporting.single), len(positions)
        influence = np.zeros((len(self.fits), count, len(self.score_covariance)))
        for index, fit in enumerate(self.fits):
            influence[index, :, index * size : (index + 1) * size] = fit.reported[positions] @ fit.covariance[0]
        steps = np.diff([fit.values()[0, positions] for fit in self.fits], axis=0).ravel()
        rows = np.diff(influence, axis=0).reshape(len(steps), -1)
        if np.isnan(statistic := inverse_form(steps, (rows @ self.score_covariance @ rows.T)[None])[0]):
            raise Unavailable("The covariance of the separate regressions is not positive definite.")
        return statistic, len(steps)
