"""The options that say how to fit and what to infer, checked once for the command line and for Python."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf
from numbers import Integral

from clmfit import choices
from clmfit.errors import InputError
from clmfit.estimation.control import Control
from clmfit.flag_values import choose, choose_several, require_between, require_confidence
from clmfit.methods import METHODS, Method
from clmfit.variables.observations import Observations


@dataclass(frozen=True)
class Settings:
    """The fields are named after the flags. `tests` and `vcov` are None where the default depends on the data."""

    link: str = "logit"
    method: str = "rb"
    thresholds: str = "flexible"
    algorithm: str = "scoring"
    add_constant: float = 0.0
    tolerance: float = Control.tolerance
    max_iterations: int = Control.max_iterations
    tests: str | Sequence[str] | None = None
    hypothesis: str | Sequence[str] = ()
    vcov: str | None = None
    ci: str = "wald"
    confidence: float = 0.95
    exp: bool = False
    quadrature: int | None = None
    method_by_default: bool = False  # if so, the data may ask for another

    def __post_init__(self) -> None:
        for name, allowed in (
            ("link", choices.Link),
            ("method", choices.Method),
            ("thresholds", choices.Thresholds),
            ("algorithm", choices.Algorithm),
            ("ci", choices.Interval),
            *([("vcov", choices.Covariance)] if self.vcov is not None else []),
        ):
            object.__setattr__(self, name, choose(f"--{name}", getattr(self, name), allowed))
        require_confidence(self.confidence)
        require_between("--tolerance", self.tolerance, 0, 1, "a small positive number, such as 1e-8")
        require_between("--max-iterations", self.max_iterations, 0, inf, "a positive whole number")
        if self.quadrature is not None and not (isinstance(self.quadrature, Integral) and self.quadrature > 0):
            raise InputError(f"--quadrature cannot be {self.quadrature}. Give a whole number of points; 1 is Laplace.")
        if self.add_constant:
            require_between("--add-constant", self.add_constant, 0, 1e100, "a positive number, such as 0.5")
        if self.algorithm != "scoring" and not self.traits.reduces_mean_bias:
            raise InputError("--algorithm adjusted-counts is a route to --method rb alone. Drop one of the two flags.")
        self.chosen_tests()

    @property
    def traits(self) -> Method:
        return METHODS[self.method]

    @property
    def control(self) -> Control:
        return Control(self.tolerance, self.max_iterations, self.algorithm)

    @property
    def hypotheses(self) -> Sequence[str]:
        return [self.hypothesis] if isinstance(self.hypothesis, str) else self.hypothesis

    def with_method(self, method: str) -> "Settings":
        """Drop any route to the estimate that `method` does not have."""
        algorithm = self.algorithm if METHODS[method].reduces_mean_bias else "scoring"
        return replace(self, method=method, algorithm=algorithm, method_by_default=False)

    def suited_to(self, observations: Observations) -> "Settings":
        """The default method is ml with random effects, and where limits lie among the measured values."""
        only_ml = observations.formula.random or (observations.open_side is not None and self.algorithm == "scoring")
        return replace(self, method="ml") if self.method_by_default and only_ml else self

    def chosen_tests(self, default: tuple[str, ...] = ("wald",)) -> tuple[str, ...]:
        if self.tests is None:
            return default
        tests = choose_several("--tests", self.tests or "none", (*choices.TESTS, "none"))
        if "none" in tests and len(tests) > 1:
            raise InputError("--tests none cannot be combined with other tests. Give none alone, or the tests to run.")
        if "none" in tests and self.hypotheses:
            raise InputError("--hypothesis needs a test, but --tests is none. Drop one of the two flags.")
        return () if "none" in tests else tests
