"""The flags that `predict`, `effects` and `means` share."""

from typing import Annotated

from clmfit.cli.options import option
from clmfit.prediction.vocabulary import Crossing, Groups, Rows

GroupsOption = Annotated[
    Groups | None,
    option(
        "Inference",
        "NAME",
        "With random effects: average (over the population), typical (effects of 0) or fitted (each group's own).",
        default="average",
    ),
]
RowsOption = Annotated[
    Rows | None,
    option(
        "Inference",
        "NAME",
        "fixed, or sampled: the intervals allow for the sampling of the rows, which must be those that were fitted.",
        default="sampled for a survey's own file, else fixed",
    ),
]
CrossingOption = Annotated[
    Crossing | None,
    option(
        "Inference",
        "NAME",
        "Where nominal effects make thresholds cross in some rows: leave the figure blank, or drop those rows.",
        default="blank",
    ),
]
