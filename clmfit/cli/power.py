from typing import Annotated, TypedDict

from clmfit.choices import TESTS, TRUTHS
from clmfit.cli.messages import progress
from clmfit.cli.options import OutputOptions, WorkerOptions, argument, data_source, plot_flag, table_flag
from clmfit.keywords import FileKeywords, Flag, ModelKeywords, Words, choice

EXAMPLES = """
clmfit power --probabilities 0.1,0.2,0.4,0.3 --odds-ratio 2 --power 0.9
clmfit power wine.csv --formula "rating ~ temp + contact" --term contact --effect "contact[yes]=0.7" --n 100,200
"""

_PANEL, _ARMS, _PILOT = "Power", "Power of two arms, without a file", "Power from a pilot"


class PowerKeywords(TypedDict, total=False):
    n: Annotated[Words, Flag(_PANEL, "LIST", "The total sizes. With --random they count the outermost groups.", list)]
    power: Annotated[float, Flag(_PANEL, "SHARE", "Find the size that has this power.", float)]
    alpha: Annotated[float, Flag(_PANEL, "LEVEL", "The level of the two-sided test.", float, value=0.05)]
    test: Annotated[str, choice(_PANEL, "The test", TESTS, default="score, or wald with random effects")]
    replicates: Annotated[
        int, Flag(_PANEL, "N", "Simulated studies at each size.", int, "10,000, or 1,000 from a pilot")
    ]
    seed: Annotated[int, Flag(_PANEL, "N", "The same seed gives the same result.", int, "random, and reported")]
    probabilities: Annotated[Words, Flag(_ARMS, "LIST", "The shares of the levels in the first arm.", list)]
    odds_ratio: Annotated[float, Flag(_ARMS, "RATIO", "Above 1, the second arm has higher levels.", float)]
    allocation: Annotated[str, Flag(_ARMS, "A:B", "The sizes of the arms.", default="1:1")]
    term: Annotated[str, Flag(_PILOT, "TERM", "The term to test.", default="the only one")]
    effect: Annotated[Words, Flag(_PILOT, "TEXT", 'The effect worth detecting, as "arm\\[b]=0.5".', list)]
    truth_method: Annotated[
        str, choice(_PILOT, "The fit to the pilot", TRUTHS, default="rb, or ml with random effects")
    ]


def command(
    *,
    file: Annotated[str | None, argument("[FILE]", "The pilot's data. - is standard input.")] = None,
    own: PowerKeywords,
    model: ModelKeywords,
    output: OutputOptions,
    table: Annotated[str | None, table_flag("results", "curve")],
    plot: Annotated[str | None, plot_flag("the power against the size")],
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

    has_model = not own.get("probabilities") and {"response", "formula", "counts"} & set(model)
    data = data_source(file) if file or has_model else None
    destination = Destination(output, [data], Power.tables, table, plot)
    with progress("Simulating") as update:
        executor = api.Executor(workers.jobs, workers.scheduler, update)
        result = api.power(data, executor=executor, **own, **model, **reading)
    destination.deliver(result)
