"""What the data and the settings decide before any fit."""

from abc import ABC, abstractmethod
from functools import cached_property

from clmfit.arrays import Array
from clmfit.design.aggregation import row_totals
from clmfit.design.layout import Layout
from clmfit.errors import InputError, Notice
from clmfit.inference.explanations import Failure
from clmfit.inference.settings import Settings
from clmfit.inference.units import FEW_UNITS, effective_units, few_units_notices
from clmfit.limits import MAX_RESPONSE_LEVELS
from clmfit.variables.group_weights import per_group_notices, repeats_of
from clmfit.variables.observations import Observations

FEW_CLUSTERS = 30
JACKKNIFE_ADVICE = " Use --vcov jackknife, which allows for their number."


class Setup(ABC):
    """The kind of covariance, the tests, and some warnings."""

    observations: Observations
    layout: Layout
    df: float | None = None  # of the covariance, if intervals use t

    def __init__(self, observations: Observations, settings: Settings) -> None:
        self.settings, self._input_notices = settings, observations.notices
        self.repeats, self.n_clusters = None, None  # how many clusters each one stands for, and their sum
        if observations.cluster is not None:
            name = str(observations.formula.cluster)
            self.repeats = repeats_of(observations, observations.cluster, name)
            self.n_clusters = round(self.repeats.sum())
            self._input_notices += tuple(per_group_notices(observations, observations.cluster, name))
        self.vcov = settings.vcov or ("robust" if self.n_clusters else "expected")
        if self.n_clusters:
            self._check_clusters(observations.formula.cluster)
            self.df = self.n_clusters - 1 if self._is_jackknife else None
        totals = row_totals(observations)
        self.n_observations = float(len(observations.positions) if totals is None else totals.sum())

    @property
    def is_robust(self) -> bool:
        return self.vcov in ("robust", "jackknife")

    @property
    def _is_jackknife(self) -> bool:
        return self.vcov == "jackknife"

    def _check_clusters(self, name: str | None) -> None:
        if self.n_clusters == 1:
            raise InputError(f"--cluster needs at least two clusters, but '{name}' has one value. Name another column.")
        if not self.is_robust:
            raise InputError(f"--cluster gives a robust covariance, so it cannot go with --vcov {self.vcov}. Drop one.")
        if self.settings.ci != "wald":
            raise InputError(
                f"--ci {self.settings.ci} assumes independent observations, so it cannot allow for --cluster. "
                "Use --ci wald."
            )

    @property
    @abstractmethod
    def _is_large(self) -> bool:
        """Whether score tests would be slow."""

    @cached_property
    def tests(self) -> tuple[str, ...]:
        return self.settings.chosen_tests(("wald",) if self._is_large else ("wald", "score"))

    @property
    def _no_covariance(self) -> Failure:
        if self.vcov == "expected":
            return Failure("The information is singular at the estimate", "Simplify the model.")
        return Failure("The observed information is not positive definite at the estimate", "Use --vcov expected.")

    def notices(self) -> list[Notice]:
        """Warnings about the input and the settings."""
        notices, settings = list(self._input_notices), self.settings
        if settings.add_constant:
            message = (
                f"Added {settings.add_constant:g} to every category in every row of the file. The result depends on "
                "how the rows are laid out; --method rb needs no constant."
            )
            notices.append(Notice("constant_added", message))
        if settings.tests is None and self._is_large:
            message = "The model is large, so only Wald tests were run. Use --tests wald,score to add score tests."
            notices.append(Notice("score_tests_skipped", message))
        if self.is_robust:
            notices += self._sampling_notices()
        if self.vcov == "robust" and settings.ci != "wald":
            message = f"The {settings.ci} intervals rely on the model; only the standard errors are robust."
            notices.append(Notice("intervals_not_robust", message))
        return notices

    def _sampling_notices(self) -> list[Notice]:
        found, few = [], self.n_clusters if self.n_clusters and self.n_clusters < FEW_CLUSTERS else None
        if few and not self._is_jackknife:
            message = (
                f"With only {self.n_clusters} clusters, robust standard errors tend to be too small, so intervals are "
                "too narrow and Wald tests reject too often. A score test, where there is one, does not."
            )
            allowed = self.observations.open_side is None and len(self.layout.levels) <= MAX_RESPONSE_LEVELS
            found.append(Notice("few_clusters", message + JACKKNIFE_ADVICE * allowed))
        return found + self._few_units(self.observations.cluster, warned_of=few)

    def _few_units(self, clusters: Array | None, warned_of: float | None) -> list[Notice]:
        """If all units together have been `warned_of`, name just the effects that rest on a small part of them."""
        bound = FEW_UNITS if warned_of is None else max(warned_of / 4, 2.5)
        if warned_of and self._is_jackknife:  # t allows for all the units, but not for an effect that rests on half
            bound = warned_of / 2
        noun = "observations" if clusters is None else "clusters"
        return few_units_notices(effective_units(self.observations, self.layout, clusters, self.repeats), noun, bound)
