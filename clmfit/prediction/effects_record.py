"""The average effects, which their page and their plot are made from."""

from dataclasses import dataclass

from clmfit.errors import Notice
from clmfit.inference.records import Effect


@dataclass(frozen=True, eq=False, repr=False)
class EffectsRecord:
    levels: tuple[str, ...]
    n_observations: float
    confidence: float
    effects: tuple[Effect, ...]
    warnings: tuple[Notice, ...]
