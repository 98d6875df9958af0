"""What random effects add to a fit: the quadrature, the intraclass correlations, and each group's effects."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from clmfit.inference.engine import Details
from clmfit.mixed.grouping_summary import GroupingSummary
from clmfit.mixed.integral.nested import outer_points
from clmfit.output.documents import get, get_numbers, require_valid, with_nulls
from clmfit.output.numbers import fixed
from clmfit.output.result import Picture
from clmfit.output.rows import Row


@dataclass(frozen=True, eq=False)
class MixedDetails(Details):
    quadrature: int  # points per effect; 1 is Laplace
    groupings: tuple[GroupingSummary, ...]

    key: ClassVar[str] = "random"
    table: ClassVar[str] = "groups"

    def to_dict(self) -> Row:
        return {
            "quadrature": self.quadrature,
            "groupings": [
                {
                    "name": own.name,
                    "n_groups": len(own.groups),
                    "intraclass_correlation": own.intraclass_correlation,
                    "effects": list(own.effects),
                    "groups": list(own.groups),
                    "estimates": with_nulls(own.estimates),
                    "std_deviations": with_nulls(own.std_deviations),
                }
                for own in self.groupings
            ],
        }

    @classmethod
    def from_dict(cls, row: Row) -> Self:
        points, entries = get(row, "quadrature", int), get(row, "groupings", tuple[dict, ...])
        require_valid(points > 0 and entries, "random")
        return cls(points, tuple(map(_summary_from_dict, entries)))

    def facts(self) -> Sequence[tuple[str, str]]:
        lines = [("Groups", ", ".join(f"{len(own.groups):,} of {own.name}" for own in self.groupings))]
        known = [own for own in self.groupings if own.intraclass_correlation is not None]
        if known:
            shares = ", ".join(f"{fixed(own.intraclass_correlation, 3)} within {own.name}" for own in known)
            lines.append(("Intraclass", f"Latent correlation {shares}"))
        each = " per effect" * (len(self.groupings[0].effects) > 1)
        outer = f", and {outer_points(self.quadrature)} for outer groups" * (len(self.groupings) > 1)
        adaptive = f"Adaptive quadrature with {self.quadrature} points{each}{outer}"
        return [*lines, ("Likelihood", adaptive if self.quadrature > 1 else "Laplace approximation")]

    def frame(self) -> pd.DataFrame:
        frames = [
            pd.DataFrame(
                {
                    "grouping": own.name,
                    "group": np.repeat(np.array(own.groups, object), len(own.effects)),
                    "effect": list(own.effects) * len(own.groups),
                    "estimate": own.estimates.T.ravel(),
                    "std_deviation": own.std_deviations.T.ravel(),
                }
            )
            for own in self.groupings
        ]
        return pd.concat(frames, ignore_index=True)

    def figure(self, confidence: float) -> Picture:
        from clmfit.mixed.caterpillar import caterpillar_figure

        return caterpillar_figure(self.groupings, confidence)


def _summary_from_dict(row: Row) -> GroupingSummary:
    effects, groups = get(row, "effects", tuple[str, ...]), get(row, "groups", tuple[str, ...])
    require_valid(effects and groups, "groupings")
    shape = len(effects), len(groups)
    tables = (get_numbers(row, name, shape, finite=False) for name in ("estimates", "std_deviations"))
    return GroupingSummary(
        get(row, "name", str), get(row, "intraclass_correlation", float | None), effects, groups, *tables
    )
