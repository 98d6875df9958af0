"""A fitted model whose covariance is too large to hold as a matrix, and its saved form."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from clmfit.continuous.algebra.bordered import BorderedCovariance, Robust
from clmfit.continuous.algebra.threshold_scores import ThresholdScores
from clmfit.continuous.algebra.tridiagonal import Tridiagonal
from clmfit.continuous.reported import Reported
from clmfit.continuous.threshold_table import ThresholdTable
from clmfit.inference.fitted_model import AGREEMENT, OTHER_NAMES, FittedModel, mismatch
from clmfit.inference.records import Coefficient
from clmfit.limits import MAX_RESPONSE_LEVELS
from clmfit.output.documents import Damaged, get, get_triangle, require_valid, triangle
from clmfit.output.packing import FLOAT, INDEX, packed, unpacked
from clmfit.output.rows import Row


@dataclass(frozen=True, eq=False)
class BandedModel(FittedModel):
    covariance: Any  # a BorderedCovariance V, for which `vectors @ V` works; None under separation

    kind: ClassVar[str] = "banded"

    @classmethod
    def compact(cls, model: FittedModel) -> "BandedModel | None":
        """Return a model with a dense covariance in the form that grows with the levels alone, if it has that form."""
        if model.kind != FittedModel.kind or model.layout.nominal or model.layout.scale or model.df:
            return None
        covariance = model.bordered
        if covariance is None and not model.separated:
            covariance = BorderedCovariance.of_matrix(model.covariance, int(model.kept.sum()) - 1)
        return cls(**vars(model) | {"covariance": covariance}) if covariance or model.separated else None

    def expanded(self) -> FittedModel:
        """The reverse of `compact`."""
        if self.separated:
            return self
        return FittedModel(**vars(self) | {"covariance": self.covariance.dense, "bordered": self.covariance})

    @property
    def format_version(self) -> int:
        return 3 if len(self.layout.levels) <= MAX_RESPONSE_LEVELS else super().format_version

    def to_dict(self) -> Row:
        return self._common_to_dict() | {"covariance": None if self.separated else _to_dict(self.covariance)}

    @classmethod
    def from_dict(cls, row: Row, levels: tuple[str, ...], link: str) -> Self:
        common = cls._common_from_dict(row, levels, link)
        require_valid(not (common["layout"].nominal or common["layout"].scale), "model")
        if common["separated"]:
            return cls(**common, covariance=None)
        size = int(common["kept"].sum()) - 1
        require_valid((np.diff(common["parameters"][:size]) >= -AGREEMENT).all(), "parameters")
        return cls(
            **common, covariance=_from_dict(get(row, "covariance", dict), size, len(common["parameters"]) - size)
        )

    def cross_check(self, coefficients: Sequence[Coefficient]) -> None:
        first = len(self.layout.levels) - 1
        if [p.name for p in self.layout.effects] != [c.name for c in coefficients[first:]]:
            raise Damaged(OTHER_NAMES)
        if self.separated:
            return
        assert isinstance(coefficients, ThresholdTable)
        positions = [first + index for index, p in enumerate(self.layout.effects) if p.position is not None]
        listed = np.array([[coefficients[at].estimate, coefficients[at].std_error] for at in positions], float)
        listed = np.hstack([[coefficients.estimates, coefficients.std_errors], listed.reshape(-1, 2).T])
        reported = Reported.without_separation(self.layout.reporting.single, self.kept)
        with np.errstate(all="ignore"):
            own = np.array([reported.estimates(self.parameters), reported.std_errors(self.covariance)])
            agrees = np.abs(own - listed).max(axis=0) / (np.abs(own).sum(axis=0) + np.finfo(float).tiny) <= AGREEMENT
        if len(wrong := np.flatnonzero(reported.finite & ~agrees)):
            at = int(wrong[0]) if wrong[0] < first else positions[wrong[0] - first]
            raise mismatch(coefficients[at])


def _to_dict(covariance: BorderedCovariance) -> Row:
    long = {"sums": covariance.block.sums, "links": covariance.block.links, "slopes": covariance.slopes}
    saved: Row = {name: packed(values, FLOAT) for name, values in long.items()}
    saved["effects"] = triangle(covariance.effects)
    if robust := covariance.robust:
        saved["robust"] = {
            "mixed": packed(robust.mixed, FLOAT),
            "cluster": packed(robust.scores.cluster, INDEX),
            "threshold": packed(robust.scores.threshold, INDEX),
            "score": packed(robust.scores.value, FLOAT),
        }
    return saved


def _from_dict(row: Row, n_thresholds: int, n_effects: int) -> BorderedCovariance:
    block = Tridiagonal(unpacked(row, "sums", (n_thresholds,)), unpacked(row, "links", (n_thresholds - 1,)))
    require_valid(block.definite and block.links.min(initial=0) >= 0, "covariance")
    robust = _robust(get(row, "robust", dict), n_thresholds, n_effects) if "robust" in row else None
    slopes = unpacked(row, "slopes", (n_effects, n_thresholds))
    return BorderedCovariance(block, slopes, get_triangle(row, "effects", n_effects), robust)


def _robust(row: Row, n_thresholds: int, n_effects: int) -> Robust:
    value = unpacked(row, "score", None)
    cluster, threshold = (unpacked(row, name, value.shape, INDEX).astype(np.intp) for name in ("cluster", "threshold"))
    in_order = (np.diff(cluster * n_thresholds + threshold) > 0).all()
    require_valid(len(value) and in_order and threshold.max() < n_thresholds, "threshold")
    require_valid(cluster[-1] < len(cluster), "cluster")
    return Robust(ThresholdScores(cluster, threshold, value), unpacked(row, "mixed", (n_effects, n_thresholds)))
