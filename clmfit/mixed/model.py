"""What a fit with random effects keeps in order to predict, and its saved form."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from clmfit.arrays import Array
from clmfit.design.layout import Layout, Parameter
from clmfit.inference.fitted_model import FittedModel
from clmfit.inference.satterthwaite import Satterthwaite
from clmfit.mixed.capacity import MAX_EFFECTS_PER_GROUP
from clmfit.mixed.estimates import Readout
from clmfit.mixed.grouping import Grouping, slopes_of
from clmfit.mixed.integral.group_effects import GroupEffects, JointCurvature
from clmfit.mixed.shifts import RandomEffects
from clmfit.output.documents import get, get_array, get_numbers, get_triangle, require_valid
from clmfit.output.packing import FLOAT, INDEX, packed, unpacked
from clmfit.output.rows import Row


@dataclass(frozen=True, eq=False, kw_only=True)
class MixedModel(FittedModel):
    """The fixed `parameters` are followed by the entries of the Cholesky factors, which a `Predictor` ignores."""

    random: RandomEffects

    kind: ClassVar[str] = "mixed"

    @property
    def readout(self) -> Readout:
        return Readout(self.layout.reporting, self.kept, self.random.groupings)

    @property
    def further_terms(self) -> list[str]:
        effects = [(own.name, term) for own in self.random.groupings for term in [None] * own.intercept + [*own.slopes]]
        return [f"u{n}[{name}]{f'*{term.label}' if term else ''}" for n, (name, term) in enumerate(effects, 1)]

    @property
    def group_labels(self) -> dict[str, tuple[str, ...]]:
        return self.random.labels

    def left_unnamed(self, named: Collection[str], inner_only: bool) -> set[str]:
        groupings = self.random.groupings
        known = [n for n, own in enumerate(groupings) if set(own.columns) <= set(named)]
        loose = (
            own for n, own in enumerate(groupings) if any(not inner_only or self.random.holds(k, n) for k in known)
        )
        return {column for own in loose for column in own.columns if column not in named}

    def log_stretch(self) -> tuple[float, float]:
        size = self.random.spans[0].start
        fixed = replace(self, parameters=self.parameters[:size], covariance=self.covariance[:size, :size])
        return FittedModel.log_stretch(fixed)

    @property
    def format_version(self) -> int:
        later = self.random.joint or any(grouping.margins.any() for grouping in self.random.groupings)
        return 3 if later else super().format_version

    def to_dict(self) -> Row:
        """The entries of each Cholesky factor are saved with its grouping."""
        pairs, spans = zip(self.random.groupings, self.random.effects, strict=True), self.random.spans
        return super().to_dict() | {
            "parameters": self.parameters[: spans[0].start].tolist(),
            **({"degrees": _degrees_to_dict(self.degrees)} if self.degrees else {}),
            **({"joint": _joint_to_dict(self.random.joint)} if self.random.joint else {}),
            "groupings": [
                _grouping_to_dict(grouping)
                | {"cholesky": self.parameters[span].tolist()}
                | {name: values.tolist() for name, values in vars(effects).items()}
                for (grouping, effects), span in zip(pairs, spans, strict=True)
            ],
        }

    @classmethod
    def from_dict(cls, row: Row, levels: tuple[str, ...], link: str) -> Self:
        common, entries = cls._common_from_dict(row, levels, link), get(row, "groupings", tuple[dict, ...])
        require_valid(entries, "groupings")
        groupings = tuple(_grouping_from_dict(entry, common["layout"]) for entry in entries)
        pairs = list(zip(entries, groupings, strict=True))
        factors = [get_numbers(entry, "cholesky", (len(own.spreads),)) for entry, own in pairs]
        parameters = np.concatenate([common.pop("parameters"), *factors])
        effects = tuple(_effects_from_dict(entry, grouping, len(parameters)) for entry, grouping in pairs)
        covariance = get_triangle(row, "covariance", len(parameters))
        joint = _joint_from_dict(get(row, "joint", dict), effects) if "joint" in row else None
        random = RandomEffects(groupings, effects, parameters, joint)
        degrees = _degrees_from_dict(get(row, "degrees", dict), random.spans[0].start) if "degrees" in row else None
        return cls(**common, parameters=parameters, covariance=covariance, random=random, degrees=degrees)

    def _read_out(self) -> tuple[Sequence[Parameter], Array, Array]:
        return self.readout.parameters(self.layout), *self.readout(self.parameters)


def _joint_to_dict(joint: JointCurvature) -> Row:
    places = {"rows": packed(joint.rows, INDEX), "columns": packed(joint.columns, INDEX)}
    return {"order": list(joint.order), **places, "values": packed(joint.values, FLOAT)}


def _joint_from_dict(row: Row, effects: Sequence[GroupEffects]) -> JointCurvature:
    order, values = get(row, "order", tuple[int, ...]), unpacked(row, "values", None)
    rows, columns = (unpacked(row, name, values.shape, INDEX).astype(np.intp) for name in ("rows", "columns"))
    inside = (columns <= rows) & (rows < sum(own.modes.size for own in effects))
    require_valid(sorted(order) == list(range(len(effects))) and len(values) and inside.all(), "joint")
    return JointCurvature(order, rows, columns, values)


def _degrees_to_dict(degrees: Satterthwaite) -> Row:
    return {"sensitivities": degrees.sensitivities.tolist(), "most": float(degrees.most)}


def _degrees_from_dict(row: Row, size: int) -> Satterthwaite:
    matrices, most = get(row, "sensitivities", list), get(row, "most", float)
    require_valid(matrices and most >= 1, "degrees")
    return Satterthwaite(get_array(matrices, "sensitivities", (len(matrices), size, size)), most)


def _grouping_to_dict(grouping: Grouping) -> Row:
    return {
        "columns": list(grouping.columns),
        "labels": [list(labels) for labels in grouping.labels],
        "intercept": grouping.intercept,
        "slopes": list(grouping.sources),
        **{name: getattr(grouping, name).tolist() for name in ("blocks", "centre", "spread")},
        **({"margins": grouping.margins.tolist()} if grouping.margins.any() else {}),
    }


def _grouping_from_dict(row: Row, layout: Layout) -> Grouping:
    columns, intercept = get(row, "columns", tuple[str, ...]), get(row, "intercept", bool)
    labels = tuple(map(tuple, get(row, "labels", tuple[tuple[str, ...], ...])))
    require_valid(columns and len(labels) == len(columns) and len(set(map(len, labels))) == 1 and labels[0], "labels")
    sources = get(row, "slopes", tuple[int, ...])
    require_valid(all(0 <= source < len(layout.slopes) for source in sources), "slopes")
    slopes = slopes_of(layout, sources)
    width = intercept + sum(term.width for term in slopes)
    require_valid(0 < width <= MAX_EFFECTS_PER_GROUP, "slopes")
    blocks, centre, spread = (get_numbers(row, name, (width,)) for name in ("blocks", "centre", "spread"))
    require_valid((spread > 0).all(), "spread")
    shape = width, width
    margins = get_numbers(row, "margins", shape) if "margins" in row else np.zeros(shape)
    return Grouping(columns, labels, intercept, sources, slopes, blocks, centre, spread, margins)


def _effects_from_dict(row: Row, grouping: Grouping, n_parameters: int) -> GroupEffects:
    shape = len(grouping.blocks), grouping.n_groups
    shapes = {"modes": shape, "roots": (shape[0], *shape), "gradients": (n_parameters, *shape)}
    return GroupEffects(**{name: get_numbers(row, name, own) for name, own in shapes.items()})
