"""The options that say how to fit and what to infer, checked once for the command line and for Python."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import inf
from numbers import Real

from clmfit import choices
from clmfit.errors import InputError
from clmfit.estimation.control import Control
from clmfit.limits import MAX_GRID_POINTS

Numbers = str | float | Sequence[float | str]


def choose(flag: str, value: object, allowed: Iterable[str]) -> str:
    options = [str(option) for option in allowed]
    if str(value) not in options:
        raise InputError(f"{flag} cannot be '{value}'. Choose from {', '.join(options)}.")
    return str(value)


def split_words(words: str | Sequence[object]) -> list[str]:
    """Flatten a list flag, which takes commas and may be repeated."""
    given = [words] if isinstance(words, str) else words
    return [word.strip() for item in given for word in str(item).split(",") if word.strip()]


def choose_several(flag: str, words: str | Sequence[str], allowed: Iterable[str]) -> tuple[str, ...]:
    options = list(allowed)
    return tuple(dict.fromkeys(choose(flag, word.lower(), options) for word in split_words(words) or [""]))


def parse_numbers(flag: str, given: Numbers) -> tuple[float, ...]:
    """Read numbers and runs `from:to:count`, separated by commas."""
    numbers: list[float] = []
    for word in split_words([given] if isinstance(given, int | float) else given) or [""]:
        try:
            first, *rest = map(float, word.split(":"))
            last, count = rest or (first, 1.0)
            if not (abs(first) < 1e100 and abs(last) < 1e100 and count.is_integer() and count >= 1):
                raise ValueError(word)
        except ValueError:
            raise InputError(
                f"{flag} cannot be '{word}'. Give numbers separated by commas, or FROM:TO:COUNT."
            ) from None
        if len(numbers) + count > MAX_GRID_POINTS:
            raise InputError(f"{flag} gives more than {MAX_GRID_POINTS:,} numbers, which is the limit. Give fewer.")
        steps = max(int(count) - 1, 1)
        numbers += [first] + [float(f"{(first * (steps - n) + last * n) / steps:.14g}") for n in range(1, int(count))]
    return tuple(numbers)


def require_between(flag: str, value: object, low: float, high: float, advice: str) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not low < float(value) < high:
        raise InputError(f"{flag} cannot be {value}. Give {advice}.")


def require_confidence(confidence: float) -> None:
    require_between("--confidence", confidence, 0, 1 - 1e-15, "a level between 0 and 1, such as 0.95")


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
        if self.add_constant:
            require_between("--add-constant", self.add_constant, 0, 1e100, "a positive number, such as 0.5")
        if self.algorithm != "scoring" and self.method != "rb":
            raise InputError("--algorithm adjusted-counts is a route to --method rb alone. Drop one of the two flags.")
        self.chosen_tests()

    @property
    def control(self) -> Control:
        return Control(self.tolerance, self.max_iterations, self.algorithm)

    @property
    def hypotheses(self) -> Sequence[str]:
        return [self.hypothesis] if isinstance(self.hypothesis, str) else self.hypothesis

    def chosen_tests(self) -> tuple[str, ...] | None:
        if self.tests is None:
            return None
        tests = choose_several("--tests", self.tests or "none", (*choices.TESTS, "none"))
        if "none" in tests and len(tests) > 1:
            raise InputError("--tests none cannot be combined with other tests. Give none alone, or the tests to run.")
        if "none" in tests and self.hypotheses:
            raise InputError("--hypothesis needs a test, but --tests is none. Drop one of the two flags.")
        return () if "none" in tests else tests
