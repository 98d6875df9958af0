"""The keywords of the Python functions, which are also the flags that commands share, with `-` for `_`.

Each is declared here with its help, and the command line is made from that. Its value goes to the field of the same
name in `ModelSpec`, `ReadOptions` or `Settings`. This file must stay light: `--help` imports it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import EnumType
from typing import Annotated, TypedDict

from clmfit import choices

# One string holds a comma-separated list, as on the command line; a sequence holds several such strings.
Words = str | Sequence[str]

# Names with lists, typed as "g=a,b" or given as {"g": ["a", "b"]}.
Assignments = Words | Mapping[str, object]

_ROWS = "Choosing and reshaping rows (in this order)"
_SURVEY = "Surveys and imputations"
_FILE = "File (detected unless given)"


@dataclass(frozen=True)
class Flag:
    """How a keyword appears on the command line."""

    panel: str
    metavar: str | None
    text: str
    kind: type = str  # `list` if the flag may be repeated
    default: str | None = None  # in words, for the help
    value: object = None  # or the default itself
    short: str | None = None  # such as -o

    @property
    def described(self) -> str:
        default = self.default or self.value
        return self.text.replace("--", "") + (f" By default {default}." if default else "")


def choice(
    panel: str, text: str, values: EnumType | Sequence[str], default: str | None = None, value: object = None
) -> Flag:
    """The choices go in the text, where they do not squeeze the help into a narrow column."""
    *most, last = values
    kind = values if isinstance(values, EnumType) else str
    return Flag(panel, "NAME", f"{text}: {', '.join(most)} or {last}.", kind, default, value)


class FileKeywords(TypedDict, total=False):
    delimiter: Annotated[str | None, Flag(_FILE, "CHAR", "The separator, such as ';' or tab.")]
    decimal: Annotated[str | None, Flag(_FILE, "CHAR", "The decimal mark, '.' or ','.")]
    encoding: Annotated[str | None, Flag(_FILE, "NAME", "The text encoding, such as cp1252.")]
    skip_rows: Annotated[int | None, Flag(_FILE, "N", "The number of lines above the header.", int)]
    sheet: Annotated[str | int | None, Flag(_FILE, "NAME", "An Excel sheet's name or number.")]
    no_header: Annotated[bool, Flag(_ROWS, None, "The first row is data. The columns are V1, V2 and so on.", bool)]
    fill: Annotated[Words, Flag(_ROWS, "COLS", "A blank takes the one value that its group has.", list)]
    fill_by: Annotated[str | None, Flag(_ROWS, "COL", "The groups of --fill, such as a record's id.")]
    stack: Annotated[
        Assignments, Flag(_ROWS, "NAME=COLS", "A row for each of these columns. _row numbers the source rows.", list)
    ]
    stack_key: Annotated[str | None, Flag(_ROWS, "NAME", "The factor that names the stacked column.", default="item")]
    where: Annotated[
        Words, Flag(_ROWS, "TEXT", "Keep the rows where this is true, as \"age >= 18 and g != 'c'\".", list)
    ]
    combine: Annotated[Assignments, Flag(_ROWS, "COL=A+B", "Merge levels of a factor.", list)]
    order: Annotated[Assignments, Flag(_ROWS, "COL=LIST", "The order of a factor's levels, the baseline first.", list)]


class ModelKeywords(TypedDict, total=False):
    response: Annotated[
        Words | None, Flag("Data", "COL", "The response, in a file with one row per observation.", list)
    ]
    counts: Annotated[
        Words, Flag("Data", "COLS", "Or one count column per category, lowest first. A..C is a run of columns.", list)
    ]
    weights: Annotated[str | None, Flag("Data", "COL", "Frequency weights.")]
    group_weights: Annotated[
        str | None, Flag("Data", "COL", "How many groups of --random or --cluster gave this group's responses.")
    ]
    levels: Annotated[
        str | Sequence[object],
        Flag("Data", "LIST", "The scale, lowest first. It may name categories that nobody chose.", list),
    ]
    merge: Annotated[Words, Flag("Data", "LIST", 'Merge neighbouring levels of the response, as in "1+2,4+5".', list)]
    censored: Annotated[
        str | None,
        Flag("Data", "COL", "Holds < or > where the response is a limit. <0.5 in the response needs no flag."),
    ]
    common_limits: Annotated[
        bool, Flag("Data", None, "Censor every row at the highest lower limit and the lowest upper one.", bool)
    ]
    factors: Annotated[Words, Flag("Data", "COLS", "Treat these as categorical, as text columns are.", list)]
    numeric: Annotated[Words, Flag("Data", "COLS", "Use the codes of these labelled columns as numbers.", list)]
    reference: Annotated[
        Words | Mapping[str, object], Flag("Data", "COL=LEVEL", "A factor's baseline.", list, "first in sorted order")
    ]
    standardize: Annotated[Words, Flag("Data", "COLS", "Subtract the mean and divide by the standard deviation.", list)]
    missing: Annotated[str, choice("Data", "What to do with incomplete rows", choices.Missing, value="drop")]
    na: Annotated[
        Words | None, Flag("Data", "LIST", "The words that mean missing, besides a blank.", list, "NA,N/A,#N/A,NaN,.")
    ]
    keep_case: Annotated[bool, Flag("Data", None, "Keep apart labels that differ only by case.", bool)]
    formula: Annotated[
        Words | None,
        Flag(
            "Model", "TEXT", 'The response, covariates, offset and random effects, as in "y ~ a * b + (1 | id)".', list
        ),
    ]
    covariates: Annotated[
        Words,
        Flag(
            "Model", "TERMS", "Effects common to all thresholds, such as a, a:b, a*b, log(x), x^2 or spline(x,4).", list
        ),
    ]
    nominal: Annotated[
        Words, Flag("Model", "TERMS", "Effects that differ between thresholds (partial proportional odds).", list)
    ]
    scale: Annotated[Words, Flag("Model", "TERMS", "Effects on the log of the latent scale.", list)]
    offset: Annotated[str | None, Flag("Model", "COL", "A covariate with coefficient 1.")]
    random: Annotated[
        Words,
        Flag(
            "Model", "TERMS", 'Random effects: judge, crossed a,b, nested clinic/patient, slopes "visit|subject".', list
        ),
    ]
    thresholds: Annotated[str, choice("Model", "Structure of the thresholds", choices.Thresholds, value="flexible")]
    link: Annotated[str, choice("Model", "The link", choices.Link, value="logit")]
    method: Annotated[
        str,
        Flag(
            "Model",
            "NAME",
            "rb (mean bias reduction), ml (maximum likelihood), bc (bias correction), median (median bias reduction), "
            "el (empirical logistic transform, for 2 x k tables) or spl (soft penalty, for random effects).",
            choices.Method,
            "rb, or ml with random effects or several limits",
        ),
    ]
    vcov: Annotated[
        str | None,
        choice(
            "Inference",
            "The covariance",
            choices.Covariance,
            default="expected; with random effects adjusted or observed",
        ),
    ]
    ci: Annotated[str, choice("Inference", "The intervals", choices.Interval, value="wald")]
    confidence: Annotated[float, Flag("Inference", "LEVEL", "Level of the intervals.", float, value=0.95)]
    cluster: Annotated[
        str | None, Flag("Inference", "COL", "Make the covariance robust to dependence within these clusters.")
    ]
    sampling_weights: Annotated[str | None, Flag(_SURVEY, "COL", "Inverse probabilities of selection.")]
    strata: Annotated[str | None, Flag(_SURVEY, "COL", "The strata. --cluster names the sampling units within them.")]
    population: Annotated[
        str | None, Flag(_SURVEY, "COL", "How many sampling units the row's stratum has in the population.")
    ]
    replicate_weights: Annotated[
        Words, Flag(_SURVEY, "COLS", "Complete weights, a column for each replicate, in the place of the design.", list)
    ]
    replicate_type: Annotated[str | None, choice(_SURVEY, "How the replicates were made", choices.ReplicateType)]
    fay: Annotated[float | None, Flag(_SURVEY, "RHO", "Fay's coefficient, for brr.", float)]
    replicate_scale: Annotated[
        float | None, Flag(_SURVEY, "C", "The multiplier of the sum of squares, in the place of a type.", float)
    ]
    imputation: Annotated[str | None, Flag(_SURVEY, "COL", "Numbers stacked imputations, to fit each and pool them.")]
    algorithm: Annotated[str, choice("Solver", "The route to rb", choices.Algorithm, value="scoring")]
    quadrature: Annotated[
        int | None, Flag("Solver", "N", "Points per random effect; 1 is Laplace.", int, "as many as are needed")
    ]
    add_constant: Annotated[float, Flag("Solver", "C", "Add C to every cell of the table as given.", float)]
    tolerance: Annotated[float, Flag("Solver", "T", "Stop within T standard errors of the solution.", float, "1e-8")]
    max_iterations: Annotated[int, Flag("Solver", "N", "Give up after N iterations.", int, "500")]


class InferenceKeywords(TypedDict, total=False):
    tests: Annotated[
        Words | None, Flag("Inference", "LIST", "Some of wald, score and lr, or none.", list, "wald,score")
    ]
    hypothesis: Annotated[
        Words,
        Flag("Inference", "TEXT", 'A joint linear hypothesis on the coefficients, as "a = b; c + 2*d = 1".', list),
    ]
    exp: Annotated[bool, Flag("Inference", None, "Also show exp(estimate): odds ratios, with the logit link.", bool)]


class SimulateKeywords(FileKeywords, ModelKeywords, total=False):
    pass


class FitKeywords(FileKeywords, ModelKeywords, InferenceKeywords, total=False):
    pass
