"""The values that options take. The command line shows these without importing anything heavy."""

from enum import StrEnum, auto

from clmfit.links import LINK_NAMES

Link = StrEnum("Link", LINK_NAMES)  # type: ignore[misc]


class Method(StrEnum):
    rb = auto()
    ml = auto()
    bc = auto()
    median = auto()
    el = auto()
    spl = auto()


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


TESTS = ("wald", "score", "lr")

METHOD_NAMES = {
    "rb": "mean bias reduction",
    "ml": "maximum likelihood",
    "bc": "bias correction",
    "median": "median bias reduction",
    "el": "empirical logistic transform",
    "spl": "softly penalised likelihood",
}
