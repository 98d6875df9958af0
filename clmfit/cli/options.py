"""The flags that only the command line has."""

import sys
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from clmfit.choices import Format
from clmfit.cli.messages import is_terminal
from clmfit.errors import InputError
from clmfit.keywords import Flag, choice


def argument(metavar: str, text: str) -> Any:
    return typer.Argument(metavar=metavar, help=text, show_default=False)


def table_flag(*names: str) -> Flag:
    return choice("Output", "The table that CSV holds", names, default=names[0])


def plot_flag(what: str) -> Flag:
    return Flag("Output", "FILE", f"Draw {what}, to a .png, .svg or .pdf file.")


File = Annotated[str | None, argument("FILE", "The data: CSV or another table. - or a pipe is standard input.")]
Methods = Annotated[
    list[str] | None, Flag("Model", "LIST", "Some of ml, bc, rb, median, el and spl.", list, "ml,bc,rb, or ml,spl")
]


def data_source(file: str | None) -> str:
    if file is None and (sys.stdin is None or is_terminal(sys.stdin)):
        raise InputError("No data were given. Name a FILE, or pipe the data in. --help shows examples.")
    return "-" if file is None else file


def require_one_pipe(model: str, file: str | None) -> None:
    if model == file == "-":
        raise InputError("The model and the data cannot both come from standard input. Save one of them to a file.")


@dataclass(frozen=True)
class OutputOptions:
    format: Annotated[
        Format | None,
        choice(
            "Output",
            "The format",
            Format,
            default="by the extension of --output; or table, but json for batch off a terminal",
        ),
    ] = None
    output: Annotated[
        str | None, Flag("Output", "PATH", "Write here. A failed run leaves the file as it was.", short="-o")
    ] = None


@dataclass(frozen=True)
class WorkerOptions:
    jobs: Annotated[
        int | None, Flag("Workers", "N", "Local processes.", int, "all cores, if that gains", short="-j")
    ] = None
    scheduler: Annotated[str | None, Flag("Workers", "ADDRESS", "Run on this Dask scheduler, as tcp://HOST:8786.")] = (
        None
    )
