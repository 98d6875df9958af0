"""What `fit`, `check`, `compare` and `batch` need from a model, however it is estimated."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import pandas as pd

from clmfit.arrays import Array
from clmfit.design.layout import Layout
from clmfit.errors import FitError, Notice
from clmfit.inference.explanations import Failure
from clmfit.inference.fitted_model import FittedModel
from clmfit.inference.hypotheses import Hypothesis
from clmfit.inference.records import Coefficient, HypothesisTest
from clmfit.inference.settings import Settings
from clmfit.inference.standard_tests import standard_hypotheses
from clmfit.inference.testing import Tester
from clmfit.output.result import Picture
from clmfit.output.rows import Row
from clmfit.progress import counted
from clmfit.variables.observations import Observations


@dataclass(frozen=True)
class Statistics:
    n_observations: float
    n_parameters: int
    iterations: int
    log_likelihood: float | None  # None where likelihoods, and so AIC, do not apply
    vcov: str
    n_clusters: int | None = None
    null_log_likelihood: float | None = None  # if the totals of the levels do not give it


class Details(ABC):
    """What one kind of model adds to a fit: a block of its JSON, lines of its page, and perhaps a table."""

    key: ClassVar[str]  # of that block
    table: ClassVar[str | None] = None

    @property
    def format_version(self) -> int:
        """The first that has the block."""
        return 2

    @abstractmethod
    def to_dict(self) -> Row: ...

    @classmethod
    @abstractmethod
    def from_dict(cls, row: Row) -> Self: ...

    @abstractmethod
    def facts(self) -> Sequence[tuple[str, str]]:
        """Return labelled lines for the head of the page. One replaces a usual line that has its label."""

    def frame(self) -> pd.DataFrame:
        raise NotImplementedError

    def figure(self, confidence: float) -> Picture:
        """Draw the table."""
        raise NotImplementedError


class Engine(ABC):
    """Making one refuses what it cannot do, and fits nothing yet. `check` makes many that it only asks for a test."""

    observations: Observations
    settings: Settings
    layout: Layout
    tests: tuple[str, ...]  # those chosen, or else those that suit the model
    tester: Tester
    has_only_wald = False  # whether other intervals are refused, and so must not be advised

    @property
    @abstractmethod
    def failure(self) -> Failure | None:
        """Why there is no fit."""

    @property
    def needs_laplace(self) -> bool:
        """Whether the model has random effects that no quadrature integrates by default."""
        return False

    def by_method(self, settings: Settings) -> "Engine | None":
        """Return an engine for settings that differ in the method alone, if it can share this one's work."""
        return None

    def require_fit(self) -> None:
        if self.failure:
            raise FitError(str(self.failure))

    def test(self, hypothesis: Hypothesis) -> list[HypothesisTest]:
        """Return a record for each of `tests`, with a note if it cannot be computed. This needs no fit."""
        return [self.tester.record(hypothesis, name) for name in self.tests]

    def test_all(self, hypotheses: Sequence[Hypothesis]) -> list[HypothesisTest]:
        """They hold whatever the origin of the scale columns."""
        return [record for hypothesis in counted("Tests", hypotheses) for record in self.test(hypothesis)]

    def test_of_variance(self, term: str) -> HypothesisTest:
        """Test that a random effect, such as x|subject, does not vary."""
        raise NotImplementedError

    def standard_tests(self) -> list[HypothesisTest]:
        return self.test_all(list(standard_hypotheses(self.layout))) if self.tests else []

    @abstractmethod
    def coefficients(self) -> Sequence[Coefficient]:
        """In the order of `layout.parameters`, followed by any of the engine's own."""

    @abstractmethod
    def covariance(self) -> Array:
        """Of the coefficients, with NaN for those that are not finite. Very many thresholds are left out."""

    def variance_of(self, row: Array) -> float | None:
        """Return that of row @ reported parameters, which an engine must give if `covariance` leaves some out."""
        return None

    @abstractmethod
    def model(self) -> FittedModel | None: ...

    @abstractmethod
    def statistics(self) -> Statistics: ...

    @abstractmethod
    def notices(self) -> list[Notice]:
        """Every warning: about the input, the settings and the fit."""

    def separation(self) -> Array | None:
        """If the data are separated, return the signs of the reported parameters under maximum likelihood."""
        return None

    def details(self) -> tuple[Details, ...]:
        return ()

    def fitted_counts(self) -> Callable[[], pd.DataFrame] | None:
        """Return what makes the table `fitted` when it is asked for, if this model has one."""
        return None


# Makes the engine that suits these observations. Fits that must share their coding are given its layout.
Chooser = Callable[[Observations, Settings, Layout | None], Engine]
