from typing import Annotated

import typer

EXAMPLES = """
clmfit samples
clmfit samples practice
"""


def command(
    *, folder: Annotated[str, typer.Argument(metavar="[FOLDER]", help="Where to put them.")] = "sample_data"
) -> None:
    """Copy out the sample data of the manual.

    The folder is made if need be. No file of yours is replaced.
    """
    from clmfit.sample_files import samples

    print(samples(folder))
