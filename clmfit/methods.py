"""The methods of estimation. The rest of the code asks a method's record what it needs and allows, never its name."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Method:
    title: str
    source: str | None  # as a paper would cite it
    bias: Literal["mean", "median"] | None = None  # which bias its adjustment to the score is for
    # A finite method keeps empty end categories. The others start from maximum likelihood, and can be infinite with it.
    finite: bool = True
    independent: bool = True  # whether it fits observations without random effects
    random_effects: bool = False
    many_levels: bool = False  # whether the engine for very many levels has it
    thresholds: bool = True  # whether it estimates these, and so a model that can predict

    @property
    def is_ordinary(self) -> bool:
        """Whether it fits the whole model to independent observations."""
        return self.independent and self.thresholds

    @property
    def reduces_mean_bias(self) -> bool:
        return self.finite and self.bias == "mean"

    @property
    def is_maximum_likelihood(self) -> bool:
        return not (self.finite or self.bias)

    @property
    def score_fit(self) -> str:
        """The method of the smaller fit in a score test."""
        return "rb" if self.bias else "ml"


METHODS = {
    "rb": Method("mean bias reduction", "Firth 1993; Kosmidis 2014", "mean", many_levels=True),
    "ml": Method("maximum likelihood", None, finite=False, random_effects=True, many_levels=True),
    "bc": Method(
        "bias correction", "Cordeiro and McCullagh 1991; Kosmidis 2014", "mean", finite=False, many_levels=True
    ),
    "median": Method("median bias reduction", "Gioia, Kenne Pagui and Salvan 2023", "median"),
    "el": Method("empirical logistic transform", "McCullagh 1980", thresholds=False),
    "spl": Method(
        "softly penalised likelihood",
        "Sterzinger and Kosmidis 2023, in clmfit's own extension to ordinal responses",
        independent=False,
        random_effects=True,
    ),
}


def finite_method(random_effects: object) -> str:
    """Return the method to turn to where maximum likelihood is infinite."""
    return "spl" if random_effects else "rb"
