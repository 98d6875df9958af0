"""The options that commands share. A field's name is its flag, and the keyword of the Python functions."""

import sys
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from clmfit.choices import Algorithm, Covariance, Format, Interval, Link, Method, Missing, Thresholds
from clmfit.cli.messages import is_terminal
from clmfit.errors import InputError

Words = list[str] | None

_FILE = "File (detected unless given)"


def option(panel: str, metavar: str | None, text: str, *names: str, default: str | None = None) -> Any:
    """`default` describes a default that the value None stands for."""
    text += f" \\[default: {default}]" if default else ""
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel)


def choice(panel: str, text: str, values: Any, default: str | None = None) -> Any:
    """The choices go in the text, where they do not squeeze the help into a narrow column."""
    *most, last = values
    return option(panel, "NAME", f"{text}: {', '.join(most)} or {last}.", default=default)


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
Methods = Annotated[Words, option("Model", "LIST", "Some of ml, bc, rb, median and el.", default="ml,bc,rb")]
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
    return {name: value for group in groups for name, value in vars(group).items() if value is not None}


@dataclass(frozen=True)
class ModelOptions:
    response: Annotated[Words, option("Data", "COL", "The response, in a file with one row per observation.")] = None
    counts: Annotated[
        Words, option("Data", "COLS", "Or one count column per category, lowest first. A..C is a run of columns.")
    ] = None
    weights: Annotated[str | None, option("Data", "COL", "Frequency weights.")] = None
    levels: Annotated[
        Words, option("Data", "LIST", "The scale, lowest first. It may name categories that nobody chose.")
    ] = None
    factors: Annotated[Words, option("Data", "COLS", "Treat these as categorical, as text columns are.")] = None
    reference: Annotated[
        Words, option("Data", "COL=LEVEL", "A factor's baseline.", default="first in sorted order")
    ] = None
    standardize: Annotated[Words, option("Data", "COLS", "Subtract the mean and divide by the standard deviation.")] = (
        None
    )
    missing: Annotated[Missing, choice("Data", "What to do with incomplete rows", Missing)] = Missing.drop
    na: Annotated[
        Words, option("Data", "LIST", "The words that mean missing, besides a blank.", default="NA,N/A,#N/A,NaN,.")
    ] = None
    keep_case: Annotated[bool, option("Data", None, "Keep apart labels that differ only by case.", "--keep-case")] = (
        False
    )
    covariates: Annotated[
        Words, option("Model", "TERMS", "Effects common to all thresholds. a:b is an interaction; a*b is a,b,a:b.")
    ] = None
    nominal: Annotated[
        Words, option("Model", "TERMS", "Effects that differ between thresholds (partial proportional odds).")
    ] = None
    scale: Annotated[Words, option("Model", "TERMS", "Effects on the log of the latent scale.")] = None
    offset: Annotated[str | None, option("Model", "COL", "A covariate with coefficient 1.")] = None
    thresholds: Annotated[Thresholds, choice("Model", "Structure of the thresholds", Thresholds)] = Thresholds.flexible
    link: Annotated[Link, choice("Model", "The link", Link)] = Link.logit
    method: Annotated[
        Method | None,
        option(
            "Model",
            "NAME",
            "rb (mean bias reduction), ml (maximum likelihood), bc (bias correction), median (median bias reduction) "
            "or el (empirical logistic transform, for 2 x k tables).",
            default="rb",
        ),
    ] = None
    vcov: Annotated[Covariance | None, choice("Inference", "The covariance", Covariance, default="expected")] = None
    ci: Annotated[Interval, choice("Inference", "The intervals", Interval)] = Interval.wald
    confidence: Annotated[float, option("Inference", "LEVEL", "Level of the intervals.")] = 0.95
    algorithm: Annotated[Algorithm, choice("Solver", "The route to rb", Algorithm)] = Algorithm.scoring
    add_constant: Annotated[float | None, option("Solver", "C", "Add C to every cell of the table as given.")] = None
    tolerance: Annotated[
        float | None, option("Solver", "T", "Stop within T standard errors of the solution.", default="1e-8")
    ] = None
    max_iterations: Annotated[int | None, option("Solver", "N", "Give up after N iterations.", default="500")] = None

    def __post_init__(self) -> None:
        # The flag may be repeated, as batch needs. Elsewhere a second response is an error, not an override.
        object.__setattr__(self, "response", self.response and ",".join(self.response))


@dataclass(frozen=True)
class TestOptions:
    tests: Annotated[
        Words, option("Inference", "LIST", "Some of wald, score and lr, or none.", default="wald,score")
    ] = None
    hypothesis: Annotated[
        Words, option("Inference", "TEXT", 'A joint linear hypothesis on the coefficients, as "a = b; c + 2*d = 1".')
    ] = None
    cluster: Annotated[
        str | None, option("Inference", "COL", "Make the covariance robust to dependence within these clusters.")
    ] = None
    exp: Annotated[
        bool, option("Inference", None, "Also show exp(estimate): odds ratios, with the logit link.", "--exp")
    ] = False


@dataclass(frozen=True)
class FileOptions:
    delimiter: Annotated[str | None, option(_FILE, "CHAR", "The separator, such as ';' or tab.")] = None
    decimal: Annotated[str | None, option(_FILE, "CHAR", "The decimal mark, '.' or ','.")] = None
    encoding: Annotated[str | None, option(_FILE, "NAME", "The text encoding, such as cp1252.")] = None
    skip_rows: Annotated[int | None, option(_FILE, "N", "The number of lines above the header.")] = None
    sheet: Annotated[str | None, option(_FILE, "NAME", "An Excel sheet's name or number.")] = None


@dataclass(frozen=True)
class OutputOptions:
    format: Annotated[
        Format | None, choice("Output", "The format", Format, default="by the extension of --output, or table")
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
