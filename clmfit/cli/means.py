from typing import Annotated, TypedDict

from clmfit.cli.messages import progress
from clmfit.cli.options import OutputOptions, argument, plot_flag, require_one_pipe
from clmfit.cli.prediction_options import AveragingKeywords, Model
from clmfit.keywords import FileKeywords, Flag, Words, choice
from clmfit.prediction.vocabulary import PairAdjustment, Quantity

EXAMPLES = """
clmfit means model.json --over temp
clmfit means model.json --over temp --by contact --quantity score --pairs
clmfit means model.json wine.csv --over temp,contact --plot means.png
"""


class MeansKeywords(TypedDict, total=False):
    over: Annotated[Words, Flag("Means", "COLS", "Give a mean for each combination of these variables.", list)]
    by: Annotated[Words, Flag("Means", "COLS", "Repeat the means, and the pairs, at each value of these.", list)]
    at: Annotated[
        list[str],
        Flag("Means", "COL=VALUE", "The values to use of a variable. A number may be a run FROM:TO:COUNT.", list),
    ]
    quantity: Annotated[str, choice("Means", "What to average", Quantity, "probability, or score above 30 levels")]
    weights: Annotated[str, Flag("Means", "COL", "Weights of FILE's rows.", default="as in the fit")]
    pairs: Annotated[bool, Flag("Inference", None, "Compare every two means.", bool)]
    versus: Annotated[str, Flag("Inference", "LEVEL", "Compare each mean with this one.")]
    adjust: Annotated[
        str,
        choice("Inference", "How to allow for the number of pairs", PairAdjustment, "tukey, or dunnett with --versus"),
    ]
    exp: Annotated[
        bool, Flag("Inference", None, "Show latent differences as ratios: odds ratios, with the logit link.", bool)
    ]


def command(
    *,
    model: Model,
    file: Annotated[str | None, argument("[FILE]", "The rows to average over; - is standard input.")] = None,
    own: MeansKeywords,
    averaging: AveragingKeywords,
    output: OutputOptions,
    table: Annotated[
        str | None, choice("Output", "The table that CSV holds", ("means", "contrasts"), "contrasts, with --pairs")
    ],
    plot: Annotated[str | None, plot_flag("the means, or with --table contrasts their differences")],
    reading: FileKeywords,
) -> None:
    """Marginal means, and comparisons between them.

    Without a file, the other factors are averaged with equal weights and numbers stay at their means. With one, the
    average is over its rows.
    """
    from clmfit import api
    from clmfit.cli.destination import Destination
    from clmfit.prediction.means.result import Means

    require_one_pipe(model, file)
    destination = Destination(output, [model, file], Means.tables, table, plot)
    fit = api.load(model)
    with progress("Averaging"):
        result = fit.means(file, **own, **averaging, **reading)
    destination.deliver(result)
