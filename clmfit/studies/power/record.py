"""The figures of a power calculation, which its page and its plot are made from."""

from dataclasses import dataclass

from clmfit.errors import Notice


@dataclass(frozen=True)
class Size:
    method: str  # formula or simulation
    n: int
    power: float
    mc_error: float | None = None  # the Monte Carlo standard error of the power
    n_mc_error: float | None = None  # and that of n, if it was searched for
    n_untested: int | None = None  # replicates that gave no test, and count as finding nothing


@dataclass(frozen=True, eq=False, repr=False)
class PowerRecord:
    truth: str  # in words
    term: str
    test: str
    fit_method: str
    unit: str  # what n counts
    alpha: float
    target: float | None
    replicates: int
    seed: int
    results: tuple[Size, ...]
    curve: tuple[Size, ...]  # every size that was worked out
    warnings: tuple[Notice, ...]
