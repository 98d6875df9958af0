"""The flag that `predict`, `effects` and `means` share."""

from typing import Annotated

from clmfit.cli.options import option
from clmfit.prediction.vocabulary import Groups

GroupsOption = Annotated[
    Groups | None,
    option(
        "Inference",
        "NAME",
        "With random effects: average (over the population), typical (effects of 0) or fitted (each group's own).",
        default="average",
    ),
]
