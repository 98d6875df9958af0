import sys
from typing import Annotated

from clmfit.cli.messages import fitting, is_terminal, warn
from clmfit.cli.options import File, data_source
from clmfit.errors import InputError
from clmfit.keywords import FileKeywords, Flag, InferenceKeywords, ModelKeywords

EXAMPLES = """
clmfit report wine.csv --response rating --covariates temp -o report.html
clmfit report wine.csv --formula "rating ~ temp + (1 | judge)" -o wine.html
"""


def command(
    *,
    file: File = None,
    model: ModelKeywords,
    tests: InferenceKeywords,
    seed: Annotated[int | None, Flag("Inference", "N", "The seed of the surrogate residuals.", int, "1")],
    output: Annotated[
        str | None, Flag("Output", "PATH", "Write the page here. A failed run leaves the file as it was.", short="-o")
    ],
    title: Annotated[
        str | None, Flag("Output", "TEXT", "The title of the page.", default="the response and the covariates")
    ],
    reading: FileKeywords,
) -> None:
    """One page of HTML to send to a colleague.

    It has the data, the estimates in plots and plain sentences, predictions, the checks of the assumptions, the
    residuals, the methods and the command that writes it again. It needs no network. Its plots need matplotlib.
    """
    from clmfit import api
    from clmfit.output.files import write_when_complete

    data, path = data_source(file), None if output == "-" else output
    if output is None and is_terminal(sys.stdout):
        raise InputError("A report is a page of HTML, for a browser. Add --output report.html.")
    with fitting():
        result = api.report(
            data, output=path, title=title, seed=1 if seed is None else seed, **model, **tests, **reading
        )
    if path is None:
        if sys.stdout is None:
            raise BrokenPipeError
        write_when_complete(sys.stdout.buffer, [result.html.encode()])
    warn(result.warnings)
