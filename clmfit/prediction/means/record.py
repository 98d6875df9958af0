"""Marginal means and their contrasts, which a page and a plot are made from."""

from dataclasses import dataclass

from clmfit.errors import Notice
from clmfit.links import ratio_name
from clmfit.output.numbers import value_text
from clmfit.output.rows import occasional
from clmfit.prediction.figure_cells import level_label
from clmfit.prediction.provenance import Provenance
from clmfit.prediction.vocabulary import Quantity

# A value for each variable of --over, and then of --by.
Cell = dict[str, str | float]


def cell_text(cell: Cell, names: tuple[str, ...]) -> str:
    return ", ".join(f"{name} = {value_text(cell[name])}" for name in names)


def values_text(cell: Cell, names: tuple[str, ...], separator: str = ", ") -> str:
    return separator.join(value_text(cell[name]) for name in names)


@dataclass(frozen=True)
class Mean:
    """One that the fit does not determine has no numbers, and a `note` that says why."""

    at: Cell
    level: str | None  # None for an expected score or a latent mean
    estimate: float | None = None
    std_error: float | None = None
    ci_lower: float | None = None
    ci_upper: float | None = None
    note: str | None = None
    exp_estimate: float | None = occasional()
    exp_ci_lower: float | None = occasional()
    exp_ci_upper: float | None = occasional()
    df: float | None = occasional()
    missing_information: float | None = occasional()


@dataclass(frozen=True)
class Contrast:
    """The mean `at` less the mean `versus`. The adjusted figures allow for all pairs of its level and --by group."""

    at: Cell
    versus: Cell
    level: str | None
    estimate: float | None = None
    std_error: float | None = None
    ci_lower: float | None = None
    ci_upper: float | None = None
    p_value: float | None = None
    p_adjusted: float | None = None
    adjusted_lower: float | None = None
    adjusted_upper: float | None = None
    note: str | None = None
    exp_estimate: float | None = occasional()
    exp_ci_lower: float | None = occasional()
    exp_ci_upper: float | None = occasional()
    exp_adjusted_lower: float | None = occasional()
    exp_adjusted_upper: float | None = occasional()
    df: float | None = occasional()
    missing_information: float | None = occasional()


@dataclass(frozen=True, eq=False, repr=False)
class MeansRecord:
    levels: tuple[str, ...]
    quantity: str
    over: tuple[str, ...]
    by: tuple[str, ...]
    held: dict[str, list[str | float]]  # the values of other variables, from --at or their means
    balanced: tuple[str, ...]  # the factors whose levels all have the same weight
    n_observations: float | None  # in the file that was averaged over, if there was one
    sampling_weights: str | None
    confidence: float
    adjust: str | None  # None without pairs
    exp: bool
    link: str
    proportional: bool  # whether a latent difference is the same at every threshold, and is on the link's own scale
    provenance: Provenance
    means: tuple[Mean, ...]
    contrasts: tuple[Contrast, ...]
    warnings: tuple[Notice, ...]

    @property
    def outcome(self) -> str:
        subject = self.provenance.subject
        return {
            Quantity.probability: f"probability of each level of {subject}",
            Quantity.cumulative: f"probability of each level of {subject} or a lower one",
            Quantity.score: self.provenance.expected,
            Quantity.latent: f"latent mean of {subject}",
        }[Quantity(self.quantity)]

    @property
    def ratio_name(self) -> str:
        """What the exponential of a latent difference is."""
        return ratio_name(self.link, "exp(difference)") if self.proportional else "exp(difference)"

    @property
    def is_adjusted(self) -> bool:
        return any(contrast.adjusted_lower != contrast.ci_lower for contrast in self.contrasts)

    def label_of(self, level: str | None) -> str:
        return "" if level is None else level_label(level, self.quantity == Quantity.cumulative)

    def family_of(self, contrast: Contrast) -> str:
        return ", ".join(filter(None, [self.label_of(contrast.level), cell_text(contrast.at, self.by)]))

    def pair_text(self, contrast: Contrast) -> str:
        at, versus = values_text(contrast.at, self.over), values_text(contrast.versus, self.over)
        return f"{at} - {versus}" if len(self.over) == 1 and "-" not in at + versus else f"({at}) - ({versus})"
