"""The average effects, which their page and their plot are made from."""

from dataclasses import dataclass, field

from clmfit.errors import Notice
from clmfit.output.rows import occasional
from clmfit.prediction.provenance import Provenance
from clmfit.prediction.vocabulary import Quantity


@dataclass(frozen=True)
class Effect:
    """An average effect on the probability of `level`. Other kinds, and effects on the score, have none."""

    name: str
    variable: str
    reference: str | None  # the baseline of a contrast
    kind: str  # slope, contrast, superiority, win_probability or win_odds
    level: str | None
    estimate: float | None = None
    std_error: float | None = None
    p_value: float | None = None
    ci_lower: float | None = None
    ci_upper: float | None = None
    note: str | None = None
    df: float | None = occasional()
    missing_information: float | None = occasional()
    # With --by: the subgroup's labels joined and by column, as `batch` gives them, and its size.
    group: str | None = occasional()
    by: dict[str, str] | None = field(default=None, hash=False, metadata={"occasional": True})
    n_observations: float | None = occasional()
    value: str | None = occasional()  # of a number with two values: the higher, which is contrasted with `reference`

    @property
    def is_on_score(self) -> bool:
        return self.level is None and self.kind in ("slope", "contrast")

    @property
    def heading(self) -> str:
        if self.kind == "slope":
            return f"{self.name}, per unit"
        return f"{self.name}{f' = {self.value}' if self.value else ''} against {self.reference}"

    @property
    def subgroup(self) -> str:
        return ", ".join(f"{name} = {label}" for name, label in (self.by or {}).items())


@dataclass(frozen=True, eq=False, repr=False)
class EffectsRecord:
    levels: tuple[str, ...]
    n_observations: float
    confidence: float
    effects: tuple[Effect, ...]
    warnings: tuple[Notice, ...]
    quantity: str = Quantity.probability  # of the effects that have a level, if there are any
    sampling_weights: str | None = None
    provenance: Provenance = Provenance()

    @property
    def on_score(self) -> bool:
        """Effects on the expected score are what a page or plot shows, if they are there."""
        return any(effect.is_on_score for effect in self.effects)

    @property
    def outcome(self) -> str:
        if self.on_score:
            return f"the {self.provenance.expected}"
        return f"the probability of each level{' or a lower one' * (self.quantity == Quantity.cumulative)}"
