"""The values that the options of `predict`, `effects` and `means` take. `--help` imports this, so it stays light."""

from enum import StrEnum, auto


class Quantity(StrEnum):
    probability = auto()
    cumulative = auto()
    score = auto()
    latent = auto()

    @property
    def per_level(self) -> bool:
        return self in (Quantity.probability, Quantity.cumulative)


class Groups(StrEnum):
    average = auto()
    typical = auto()
    fitted = auto()


class Rows(StrEnum):
    fixed = auto()
    sampled = auto()


class Crossing(StrEnum):
    blank = auto()
    drop = auto()


class PairAdjustment(StrEnum):
    tukey = auto()
    dunnett = auto()
    holm = auto()
    bonferroni = auto()
    none = auto()


EFFECT_QUANTITIES = (Quantity.probability, Quantity.cumulative, Quantity.score)
