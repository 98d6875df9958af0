"""The checks of a model's assumptions."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import pandas as pd

from clmfit.checking.advice import advise
from clmfit.checking.assumptions import parallel_tests, scale_tests
from clmfit.checking.goodness import goodness_of_fit
from clmfit.choices import METHOD_NAMES
from clmfit.errors import InputError, Notice
from clmfit.fitting.fit import Fit
from clmfit.fitting.fit_page import head_facts, test_blocks
from clmfit.fitting.pipeline import fit_of
from clmfit.inference.ordinary import OrdinaryEngine
from clmfit.inference.records import Coefficient, HypothesisTest
from clmfit.inference.settings import Settings
from clmfit.output.page import Page
from clmfit.output.result import Result
from clmfit.output.rows import Row, records_frame, strict_rows
from clmfit.variables.observations import Observations

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Check(Result):
    tables = ("tests", "by_threshold")

    fit: Fit  # the model that was checked
    tests: tuple[HypothesisTest, ...]
    by_threshold: tuple[Coefficient, ...]  # each term's effects when it alone is made nominal
    advice: str
    warnings: tuple[Notice, ...]

    def to_dict(self) -> Row:
        fit = self.fit
        return {
            **{name: getattr(fit, name) for name in ("method", "link", "response", "n_observations", "n_dropped")},
            "levels": list(fit.levels),
            "tests": strict_rows(self.tests),
            "coefficients": strict_rows(fit.coefficients),
            "by_threshold": strict_rows(self.by_threshold),
            "advice": self.advice,
            "warnings": strict_rows(self.warnings),
        }

    def _frame(self, table: str) -> pd.DataFrame:
        return (
            records_frame(self.tests, HypothesisTest)
            if table == "tests"
            else records_frame(self.by_threshold, Coefficient)
        )

    def _page(self) -> Page:
        fit = self.fit
        facts = head_facts(fit, fit.link, without=("Sign", "Uncertainty"))
        title = f"Checks of the assumptions: {METHOD_NAMES[fit.method]} ({fit.method}), {fit.link} link"
        reading = "A small p-value speaks against the assumption that heads its rows."
        return Page(title, [facts, reading, *test_blocks(self.tests, fit.method), self.advice])

    def figure(self, table: str | None = None) -> "Figure":
        from clmfit.checking.threshold_plot import check_figure

        return check_figure(self.fit, self.by_threshold)


def check_observations(observations: Observations, settings: Settings) -> Check:
    if settings.method == "el":
        raise InputError("--method el fits no thresholds, so it has no assumptions to check. Use --method rb.")
    if settings.chosen_tests() == ():
        raise InputError("--tests none leaves nothing to check. Choose from wald, score and lr.")
    engine = OrdinaryEngine(observations, settings)
    base = engine.analysis
    fit = replace(fit_of(engine, standard_tests=False), _fitted_counts=None)
    parallel, by_threshold = parallel_tests(base)
    tests = (*parallel, *scale_tests(base), *goodness_of_fit(base), *fit.tests)
    advice = advise(tests[: len(tests) - len(fit.tests)], observations.formula, 1 - settings.confidence)
    return Check(fit, tests, tuple(by_threshold), advice, fit.warnings)
