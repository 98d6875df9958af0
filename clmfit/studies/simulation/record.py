"""The figures of a simulation, which its page and its plot are made from."""

from dataclasses import dataclass

from clmfit.errors import Notice
from clmfit.output.rows import occasional


@dataclass(frozen=True)
class Performance:
    """How one method estimates one parameter. The `_mc_error` fields are Monte Carlo standard errors."""

    method: str
    name: str
    kind: str
    truth: float
    n_used: int
    bias: float | None = None
    mse: float | None = None
    coverage: float | None = None
    bias2_over_variance: float | None = None
    prob_below_truth: float | None = None
    bias_mc_error: float | None = None
    mse_mc_error: float | None = None
    coverage_mc_error: float | None = None
    bias2_over_variance_mc_error: float | None = None


@dataclass(frozen=True)
class Tally:
    """What became of the replicates under one method. The first three counts sum to their number."""

    method: str
    n_used: int
    n_infinite: int
    n_failed: int
    n_empty_category: int
    n_zero_variance: int | None = occasional()  # among those used, with random effects


@dataclass(frozen=True, eq=False, repr=False)
class SimulationRecord:
    link: str
    truth_method: str
    replicates: int
    seed: int
    ci: str
    confidence: float
    results: tuple[Performance, ...]
    counts: tuple[Tally, ...]
    warnings: tuple[Notice, ...]
