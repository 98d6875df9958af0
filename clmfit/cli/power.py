from dataclasses import dataclass
from typing import Annotated

import typer

from clmfit.choices import TESTS
from clmfit.cli.messages import progress
from clmfit.cli.options import (
    OutputOptions,
    Words,
    WorkerOptions,
    choice,
    data_source,
    keywords,
    option,
    plot_option,
    table_option,
)
from clmfit.keywords import FileKeywords, ModelKeywords
from clmfit.methods import METHODS

EXAMPLES = """
clmfit power --probabilities 0.1,0.2,0.4,0.3 --odds-ratio 2 --power 0.9
clmfit power wine.csv --formula "rating ~ temp + contact" --term contact --effect "contact[yes]=0.7" --n 100,200
"""

_PANEL, _ARMS, _PILOT = "Power", "Power of two arms, without a file", "Power from a pilot"
_TRUTHS = [name for name in METHODS if METHODS[name].thresholds]


@dataclass(frozen=True)
class PowerOptions:
    n: Annotated[Words, option(_PANEL, "LIST", "The total sizes. With --random they count the outermost groups.")] = (
        None
    )
    power: Annotated[float | None, option(_PANEL, "SHARE", "Find the size that has this power.")] = None
    alpha: Annotated[float, option(_PANEL, "LEVEL", "The level of the two-sided test.")] = 0.05
    test: Annotated[str | None, choice(_PANEL, "The test", TESTS, default="score, or wald with random effects")] = None
    replicates: Annotated[
        int | None, option(_PANEL, "N", "Simulated studies at each size.", default="10,000, or 1,000 from a pilot")
    ] = None
    seed: Annotated[
        int | None, option(_PANEL, "N", "The same seed gives the same result.", default="random, and reported")
    ] = None
    probabilities: Annotated[Words, option(_ARMS, "LIST", "The shares of the levels in the first arm.")] = None
    odds_ratio: Annotated[float | None, option(_ARMS, "RATIO", "Above 1, the second arm has higher levels.")] = None
    allocation: Annotated[str | None, option(_ARMS, "A:B", "The sizes of the arms.", default="1:1")] = None
    term: Annotated[str | None, option(_PILOT, "TERM", "The term to test.", default="the only one")] = None
    effect: Annotated[Words, option(_PILOT, "TEXT", 'The effect worth detecting, as "arm\\[b]=0.5".')] = None
    truth_method: Annotated[
        str | None, choice(_PILOT, "The fit to the pilot", _TRUTHS, default="rb, or ml with random effects")
    ] = None


def command(
    *,
    file: Annotated[
        str | None, typer.Argument(metavar="[FILE]", help="The pilot's data. - is standard input.", show_default=False)
    ] = None,
    own: PowerOptions,
    model: ModelKeywords,
    output: OutputOptions,
    table: Annotated[str | None, table_option("results", "curve")] = None,
    plot: Annotated[str | None, plot_option("the power against the size")] = None,
    workers: WorkerOptions,
    reading: FileKeywords,
) -> None:
    """The power of a study, or the size that it needs.

    For two arms it gives Whitehead's formula, and a simulation of the test that fit would make. From a pilot it draws
    rows or groups, and new responses from the fitted model with the --effect that you set.
    """
    from clmfit import api
    from clmfit.cli.destination import Destination
    from clmfit.studies.power.result import Power

    given = keywords(model, reading)
    has_model = not own.probabilities and {"response", "formula", "counts"} & set(given)
    data = data_source(file) if file or has_model else None
    destination = Destination(output, [data], Power.tables, table, plot)
    with progress("Simulating") as update:
        result = api.power(data, executor=api.Executor(workers.jobs, workers.scheduler, update), **keywords(own, given))
    destination.deliver(result)
