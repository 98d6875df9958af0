"""The average effects, which their page and their plot are made from."""

from dataclasses import dataclass

from clmfit.errors import Notice


@dataclass(frozen=True)
class Effect:
    """An average effect on the probability of `level`, or an ordinal superiority, which has no level."""

    name: str
    variable: str
    reference: str | None  # the baseline of a contrast
    kind: str  # slope, contrast or superiority
    level: str | None
    estimate: float | None = None
    std_error: float | None = None
    p_value: float | None = None
    ci_lower: float | None = None
    ci_upper: float | None = None
    note: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class EffectsRecord:
    levels: tuple[str, ...]
    n_observations: float
    confidence: float
    effects: tuple[Effect, ...]
    warnings: tuple[Notice, ...]
