"""The values that options take. The command line shows these without importing anything heavy."""

from enum import StrEnum, auto

from clmfit.links import LINK_NAMES
from clmfit.methods import METHODS

Link = StrEnum("Link", LINK_NAMES)  # type: ignore[misc]
Method = StrEnum("Method", list(METHODS))  # type: ignore[misc]


class Thresholds(StrEnum):
    flexible = auto()
    equidistant = auto()
    symmetric = auto()


class Algorithm(StrEnum):
    scoring = auto()
    adjusted_counts = "adjusted-counts"


class Covariance(StrEnum):
    expected = auto()
    observed = auto()
    robust = auto()
    adjusted = auto()
    jackknife = auto()


class ReplicateType(StrEnum):
    brr = auto()
    jk1 = auto()
    sdr = auto()
    bootstrap = auto()


class Interval(StrEnum):
    wald = auto()
    profile = auto()
    score = auto()
    combined = auto()


class Missing(StrEnum):
    drop = auto()
    error = auto()


class Adjustment(StrEnum):
    holm = auto()
    bh = auto()


class Format(StrEnum):
    table = auto()
    json = auto()
    csv = auto()
    markdown = auto()
    latex = auto()


TESTS = ("wald", "score", "lr")
TRUTHS = [name for name, method in METHODS.items() if method.thresholds]  # whose fits can be simulated from
