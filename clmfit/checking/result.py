"""The checks of a model's assumptions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle, pairwise

import pandas as pd

from clmfit.checking.advice import advise, left_unchecked
from clmfit.checking.assumptions import Examiner, Finding
from clmfit.checking.bands import band_starts
from clmfit.checking.brant import with_brant
from clmfit.checking.departures import parallel_departures, scale_departures
from clmfit.checking.goodness import goodness_of_fit
from clmfit.checking.omissions import OmissionSearch
from clmfit.checking.page import check_page
from clmfit.checking.record import CheckRecord, threshold_names
from clmfit.checking.residuals import Diagnostics
from clmfit.checking.slopes import slope_departures
from clmfit.errors import InputError
from clmfit.fitting.engines import fitted_engine
from clmfit.fitting.pipeline import fit_of
from clmfit.fitting.result import Fit
from clmfit.flag_values import require_seed
from clmfit.inference.engine import Engine
from clmfit.inference.records import Coefficient, HypothesisTest, exponentials
from clmfit.inference.settings import Settings
from clmfit.output.page import Page
from clmfit.output.result import Picture, Result
from clmfit.output.rows import Row, moved_last, plain_rows, records_frame, strict_rows
from clmfit.progress import hint
from clmfit.variables.observations import Observations


@dataclass(frozen=True, eq=False, repr=False)
class Check(CheckRecord, Result):
    tables = ("tests", "by_threshold", "residuals")

    def to_dict(self) -> Row:
        fit = self.fit
        return {
            **{name: getattr(fit, name) for name in ("method", "link", "response", "n_observations", "n_dropped")},
            "levels": list(fit.levels),
            "tests": strict_rows(self.tests),
            "coefficients": strict_rows(fit.coefficient_rows()),
            "by_threshold": strict_rows(self._by_threshold_rows()),
            "advice": self.advice,
            "warnings": strict_rows(self.warnings),
            **{name: getattr(self, name) for name in ("fault", "flags", "concordance")},
            "unchecked": list(self.unchecked),
        }

    def _by_threshold_rows(self) -> list[Row]:
        pairs = zip(plain_rows(self.by_threshold), self.by_threshold, strict=True)
        return [row | exponentials(coefficient) if self.fit.exp else row for row, coefficient in pairs]

    def _frame(self, table: str) -> pd.DataFrame:
        if table == "tests":
            return moved_last(records_frame(self.tests, HypothesisTest), self.fit.late_columns(table))
        if table == "residuals":
            assert self.diagnostics
            return self.diagnostics.frame()
        frame = records_frame(self.by_threshold, Coefficient)
        ratios = pd.DataFrame(map(exponentials, self.by_threshold), dtype=float)
        return moved_last(frame.join(ratios) if self.fit.exp else frame, self.fit.late_columns(table))

    def _page(self) -> Page:
        return check_page(self)

    def figure(self, table: str | None = None) -> Picture:
        if table == "residuals" and self.diagnostics:
            from clmfit.checking.residual_plot import residual_figure

            return residual_figure(self.diagnostics)
        from clmfit.checking.threshold_plot import check_figure

        return check_figure(self)


def check_observations(observations: Observations, settings: Settings, seed: int) -> Check:
    require_seed(seed)
    require_checkable(settings)
    engine = fitted_engine(observations, settings)
    return check_fit(engine, fit_of(engine, standard_tests=False), observations, seed)


def require_checkable(settings: Settings) -> None:
    if not settings.traits.thresholds:
        raise InputError("--method el fits no thresholds, so it has no assumptions to check. Use --method rb.")
    if settings.chosen_tests() == ():
        raise InputError("--tests none leaves nothing to check. Choose from wald, score and lr.")


def check_fit(engine: Engine, fit: Fit, observations: Observations, seed: int) -> Check:
    """Check the `fit` that `engine` made of these observations."""
    if len(engine.tests) > 1:
        hint("Each term is checked in fits of its own. --tests wald halves their number.")
    formula, examiner = observations.formula, Examiner(engine, observations)
    search, cut = OmissionSearch(examiner), examiner.observations_for("parallel")
    findings = with_brant(list(examiner.examine(parallel_departures(formula))), engine, cut)
    findings += examiner.examine(scale_departures(formula))
    findings += [*search.interactions(), *search.curvatures()]
    findings += examiner.examine(slope_departures(observations, engine.layout))
    tests, goodness = [test for finding in findings for test in finding.tests], goodness_of_fit(engine)
    unchecked = left_unchecked(findings, goodness)
    advice = advise(findings, goodness, unchecked, examiner)
    splits = tuple(range(1, len(cut.levels)) if cut is observations else band_starts(observations)[1:].tolist())
    assert fit.model
    return Check(
        fit=replace(fit, _fitted_counts=None),
        tests=(*tests, *goodness, *(test for test in fit.tests if test.kind == "hypothesis")),
        by_threshold=_by_threshold(findings, cut.levels, threshold_names(observations.levels, splits)),
        advice=advice.text,
        warnings=fit.warnings,
        fault=advice.fault,
        flags=advice.flags,
        diagnostics=Diagnostics(fit.model, observations, int(seed)),
        splits=splits,
        unchecked=unchecked,
    )


def _by_threshold(findings: Sequence[Finding], bands: Sequence[str], names: Sequence[str]) -> tuple[Coefficient, ...]:
    """A threshold between two bands is one of the response's own, and gets that name."""
    coefficients = (coefficient for finding in findings for coefficient in finding.by_threshold)
    return tuple(
        replace(coefficient, name=coefficient.name.removesuffix("|".join(pair)) + name)
        for coefficient, (pair, name) in zip(coefficients, cycle(zip(pairwise(bands), names, strict=True)))
    )
