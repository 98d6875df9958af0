"""The flags that only the command line has, and how keywords of the Python functions become flags."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, fields, is_dataclass
from inspect import Parameter
from typing import Annotated, Any

import typer

from clmfit.choices import Format
from clmfit.cli.messages import is_terminal
from clmfit.errors import InputError
from clmfit.keywords import Flag, listed

Words = list[str] | None


def option(panel: str, metavar: str | None, text: str, *names: str, default: str | None = None) -> Any:
    """`default` describes a default that the value None stands for."""
    text += f" \\[default: {default}]" if default else ""
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel)


def choice(panel: str, text: str, values: Any, default: str | None = None) -> Any:
    return option(panel, "NAME", listed(text, values), default=default)


def flags_of(group: type) -> Iterator[Parameter]:
    """Yield the flags of a dataclass of options, or of a TypedDict of keywords, as Typer wants them."""
    if is_dataclass(group):
        for field in fields(group):
            yield Parameter(field.name, Parameter.KEYWORD_ONLY, default=field.default, annotation=field.type)
        return
    for name, hint in group.__annotations__.items():
        flag: Flag = hint.__metadata__[0]
        kind: Any = {list: Words, bool: bool}.get(flag.kind, flag.kind | None)
        names = [f"--{name.replace('_', '-')}"] if flag.kind is bool else []  # or Typer adds a --no- form
        annotation = Annotated[kind, option(flag.panel, flag.metavar, flag.text, *names, default=flag.default)]
        default = False if flag.kind is bool else flag.value
        yield Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def table_option(*names: str) -> Any:
    return choice("Output", "The table that CSV holds", names, default=names[0])


def plot_option(what: str) -> Any:
    return option("Output", "FILE", f"Draw {what}, to a .png, .svg or .pdf file.")


File = Annotated[
    str | None,
    typer.Argument(
        metavar="FILE", help="The data: CSV or another table. - or a pipe is standard input.", show_default=False
    ),
]
Model = Annotated[
    str, typer.Argument(metavar="MODEL.json", help="What fit wrote as JSON; - is standard input.", show_default=False)
]
Methods = Annotated[
    Words, option("Model", "LIST", "Some of ml, bc, rb, median, el and spl.", default="ml,bc,rb, or ml,spl")
]
SavedConfidence = Annotated[
    float | None, option("Inference", "LEVEL", "Level of the intervals.", default="as in the fit")
]


def data_source(file: str | None) -> str:
    if file is None and (sys.stdin is None or is_terminal(sys.stdin)):
        raise InputError("No data were given. Name a FILE, or pipe the data in. --help shows examples.")
    return "-" if file is None else file


def require_one_pipe(model: str, file: str | None) -> None:
    if model == file == "-":
        raise InputError("The model and the data cannot both come from standard input. Save one of them to a file.")


def keywords(*groups: object) -> Any:
    """Gather the flags that were given."""
    every = (group if isinstance(group, dict) else vars(group) for group in groups)
    return {name: value for group in every for name, value in group.items() if value is not None}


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
        str | None, option("Output", "PATH", "Write here. A failed run leaves the file as it was.", "--output", "-o")
    ] = None


@dataclass(frozen=True)
class WorkerOptions:
    jobs: Annotated[
        int | None, option("Workers", "N", "Local processes.", "--jobs", "-j", default="all cores, if that gains")
    ] = None
    scheduler: Annotated[
        str | None, option("Workers", "ADDRESS", "Run on this Dask scheduler, as tcp://HOST:8786.")
    ] = None
