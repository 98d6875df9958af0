"""What `predict`, `effects` and `means` share."""

from typing import Annotated, TypedDict

from clmfit.cli.options import argument
from clmfit.keywords import Flag
from clmfit.prediction.vocabulary import Crossing, Groups, Rows

Model = Annotated[str, argument("MODEL.json", "What fit wrote as JSON; - is standard input.")]
GROUPS = Flag(
    "Inference",
    "NAME",
    "With random effects: average (over the population), typical (effects of 0) or fitted (each group's own).",
    Groups,
    "average",
)
CONFIDENCE = Flag("Inference", "LEVEL", "Level of the intervals.", float, "as in the fit")
_ROWS = Flag(
    "Inference",
    "NAME",
    "fixed, or sampled: the intervals allow for the sampling of the rows, which must be those that were fitted.",
    Rows,
    "sampled for a survey's own file, else fixed",
)
_CROSSING = Flag(
    "Inference",
    "NAME",
    "Where nominal effects make thresholds cross in some rows: leave the figure blank, or drop those rows.",
    Crossing,
    "blank",
)


class AveragingKeywords(TypedDict, total=False):
    rows: Annotated[str, _ROWS]
    crossing: Annotated[str, _CROSSING]
    groups: Annotated[str, GROUPS]
    confidence: Annotated[float, CONFIDENCE]
