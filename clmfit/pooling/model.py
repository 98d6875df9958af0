"""What a pooled fit keeps in order to predict: the model of each imputation."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import ClassVar, Self

import numpy as np

from clmfit.arrays import Array
from clmfit.design.saved_layout import layout_to_dict
from clmfit.inference.fitted_model import FittedModel, require_agreement
from clmfit.inference.records import Coefficient
from clmfit.output.documents import get, get_array, plain_fields, require_valid, with_nulls
from clmfit.output.rows import Row
from clmfit.pooling.coefficients import Figures, Scales
from clmfit.pooling.rubin import pool

_NAMING = ("imputation", "imputations")


@dataclass(frozen=True, eq=False, kw_only=True)
class PooledModel(FittedModel):
    """It has no parameters of its own: a quantity is computed from each of the `members`, and then pooled.

    The members share one layout, but may differ in the levels that they `kept`. `df` is that of the complete data.
    """

    members: tuple[FittedModel, ...]
    imputation: str  # the column that numbers them
    imputations: tuple[str, ...]  # its value for each member
    figures: Figures

    kind: ClassVar[str] = "pooled"

    @classmethod
    def of_members(cls, members: Sequence[FittedModel], column: str, labels: tuple[str, ...], figures: Figures) -> Self:
        first = members[0]
        own = {
            "kept": np.any([member.kept for member in members], axis=0),
            "parameters": np.zeros(0),
            "covariance": np.zeros((0, 0)),
            "separated": any(member.separated for member in members),
            "df": complete_df(members),
        }
        shared = {field.name: getattr(first, field.name) for field in fields(FittedModel)}
        members = tuple(replace(member, layout=first.layout) for member in members)
        return cls(**shared | own, members=members, imputation=column, imputations=labels, figures=figures)

    @property
    def further_terms(self) -> list[str]:
        return self.members[0].further_terms

    @property
    def format_version(self) -> int:
        return max(2, *(member.format_version for member in self.members))

    def log_stretch(self) -> tuple[float, float]:
        """That of the member whose parameters would be the first to overflow, with the pooled variance."""
        stretches, variances = np.transpose([member.log_stretch() for member in self.members])
        return float(max(stretches, key=abs)), float(pool(stretches, variances).variance)

    def fixed_estimates(self, at_centre: bool) -> tuple[Array, Array]:
        return pool(*np.array([member.fixed_estimates(at_centre) for member in self.members]).swapaxes(0, 1))[:2]

    def to_dict(self) -> Row:
        """The coding is written once."""
        coding = layout_to_dict(self.layout)
        members = [
            {key: value for key, value in member.to_dict().items() if key not in coding}
            | {"estimates": with_nulls(estimates), "std_errors": with_nulls(errors)}
            for member, estimates, errors in zip(
                self.members, self.figures.estimates, self.figures.std_errors, strict=True
            )
        ]
        return {"kind": self.kind, **coding, **plain_fields(self, _NAMING), "members": members}

    @classmethod
    def from_dict(cls, row: Row, levels: tuple[str, ...], link: str) -> Self:
        entries = get(row, "members", tuple[dict, ...])
        labels = get(row, "imputations", tuple[str, ...])
        require_valid(1 < len(entries) == len(labels) == len(set(labels)), "members")
        kind, size = entries[0].get("kind", FittedModel.kind), len(get(entries[0], "estimates", list))
        require_valid(all(entry.get("kind", FittedModel.kind) == kind for entry in entries), "members")
        coding = {key: value for key, value in row.items() if key not in ("kind", "members", *_NAMING)}
        members = [_member_class(kind).from_dict(entry | coding, levels, link) for entry in entries]
        estimates, std_errors = (
            get_array([get(entry, name, list) for entry in entries], name, (len(entries), size), finite=False)
            for name in ("estimates", "std_errors")
        )
        return cls.of_members(members, get(row, "imputation", str), labels, Figures(estimates, std_errors))

    def cross_check(self, coefficients: Sequence[Coefficient]) -> None:
        """Each member must give its own figures, and these must pool to the coefficients."""
        figures = self.figures
        require_valid(figures.estimates.shape[1] == len(coefficients), "estimates")
        for member, estimates, errors in zip(self.members, figures.estimates, figures.std_errors, strict=True):
            own = zip(coefficients, with_nulls(estimates), with_nulls(errors), strict=True)
            member.cross_check([replace(c, estimate=estimate, std_error=error) for c, estimate, error in own])
        scales = Scales(coefficients)
        centres = figures.centres(scales)
        with np.errstate(all="ignore"):
            errors = np.sqrt(figures.pooled(scales, self.df).variance) / scales.slope(centres)
        for coefficient, centre, error in zip(coefficients, centres, errors, strict=True):
            require_agreement(coefficient, centre, error if np.isfinite(error) else coefficient.std_error or 0)


def complete_df(members: Sequence[FittedModel]) -> float | None:
    """A survey's degrees of freedom, which can differ between imputations in a group that an imputed value defines."""
    return min((member.df for member in members if member.df is not None), default=None)


def _member_class(kind: object) -> type[FittedModel]:
    if kind == "mixed":
        from clmfit.mixed.model import MixedModel

        return MixedModel
    require_valid(kind == FittedModel.kind, "kind")
    return FittedModel
