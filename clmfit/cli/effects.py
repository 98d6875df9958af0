from typing import Annotated, TypedDict

from clmfit.cli.messages import progress
from clmfit.cli.options import OutputOptions, argument, plot_flag, require_one_pipe
from clmfit.cli.prediction_options import AveragingKeywords, Model
from clmfit.keywords import FileKeywords, Flag, Words, choice
from clmfit.prediction.vocabulary import EFFECT_QUANTITIES

EXAMPLES = """
clmfit effects model.json wine.csv
clmfit effects model.json wine.csv --by contact --quantity score
clmfit fit wine.csv --response rating --covariates temp --format json | clmfit effects - wine.csv
"""


class EffectsKeywords(TypedDict, total=False):
    weights: Annotated[
        str, Flag("Rows", "COL", "Weights of the rows.", default="the fit's weights, counts or sampling weights")
    ]
    by: Annotated[Words, Flag("Rows", "COLS", "Average separately within each group that these columns make.", list)]
    quantity: Annotated[
        str, choice("Inference", "What the effects are on", EFFECT_QUANTITIES, "probability, and score above 30 levels")
    ]


def command(
    *,
    model: Model,
    file: Annotated[str, argument("FILE", "The rows to average over; - is standard input.")],
    own: EffectsKeywords,
    averaging: AveragingKeywords,
    output: OutputOptions,
    table: Annotated[str | None, Flag("Output", "NAME", "The table that CSV holds.", default="effects")],
    plot: Annotated[str | None, plot_flag("the effects on each level")],
    reading: FileKeywords,
) -> None:
    """Average effects on the probability of each category.

    A number gets the derivative per unit of the file. A factor or a 0/1 column gets each level's contrast with
    the baseline, their ordinal superiority, and the win probability and odds.
    """
    from clmfit import api
    from clmfit.cli.destination import Destination
    from clmfit.prediction.effects.result import Effects

    require_one_pipe(model, file)
    destination = Destination(output, [model, file], Effects.tables, table, plot)
    fit = api.load(model)
    with progress("Averaging"):
        result = fit.effects(file, **own, **averaging, **reading)
    destination.deliver(result)
