"""Stacked imputations as separate data sets, and what can be wrong with them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from clmfit.design.conditioning import condition
from clmfit.design.layout import Layout
from clmfit.design.matrices import lay_out, values_of
from clmfit.errors import InputError, Notice
from clmfit.quoting import listing, quote
from clmfit.survey.sampling import sample_design, weighted
from clmfit.variables.observations import Factor, Observations, Sample

# Imputations are copies of one sample. A subset defined by an imputed value varies in size, but not by this factor.
_MOST_SIZE_RATIO = 3
_ROWS_FOR_SIZE_RATIO = 100
_MANY_IMPUTATIONS = 100


def split_imputations(stacked: Observations) -> list[Observations]:
    """Every part keeps all the levels of the scale and of each factor, so that one coding suits them all."""
    imputation = stacked.imputation
    assert imputation
    sizes = np.bincount(imputation.codes, minlength=len(imputation.levels))
    _require_copies(stacked, imputation.levels, sizes.tolist())
    _require_same_levels(stacked, imputation)
    order = np.argsort(imputation.codes, kind="stable")
    return [
        replace(stacked.take(rows, same_levels=True), imputation=None, notices=(), sample=_own(stacked.sample, label))
        for label, rows in zip(imputation.levels, np.split(order, np.cumsum(sizes)[:-1]), strict=True)
    ]


def _own(sample: Sample | None, label: str) -> Sample | None:
    """The other imputations' rows are no further units of the sample."""
    if sample is None or sample.imputation is None:
        return sample
    own = sample.imputation.codes == sample.imputation.levels.index(label)
    return replace(sample, strata=replace(sample.strata, codes=np.where(own, sample.strata.codes, -1)))


def _require_copies(stacked: Observations, labels: Sequence[str], sizes: list[int]) -> None:
    name = quote(stacked.formula.imputation)
    if len(labels) < 2:
        raise InputError(
            f"{name} marks only one imputation, and pooling needs at least two. Stack all the completed data sets "
            "in one file, or drop --imputation."
        )
    fewest, most = min(sizes), max(sizes)
    if len(labels) > most and len(labels) > _MANY_IMPUTATIONS:
        raise InputError(
            f"{name} has {len(labels):,} values with at most {most:,} rows each, so it seems to number the cases. "
            "Give --imputation the column that numbers the completed data sets, such as .imp or _mi_m."
        )
    if most >= _ROWS_FOR_SIZE_RATIO and most > _MOST_SIZE_RATIO * fewest:
        raise InputError(
            f"Imputation {quote(labels[sizes.index(fewest)])} has {fewest:,} usable rows and imputation "
            f"{quote(labels[sizes.index(most)])} has {most:,}, so they are not copies of one sample. "
            f"Check that {name} numbers the completed data sets, and that each is whole."
        )


def _require_same_levels(stacked: Observations, imputation: Factor) -> None:
    for name, column in stacked.predictors.items():
        if isinstance(column, Factor):
            seen = np.zeros((len(column.levels), len(imputation.levels)), bool)
            seen[column.codes, imputation.codes] = True
            for level in np.flatnonzero(~seen.all(axis=1))[:1]:
                where = named(imputation.levels, np.flatnonzero(~seen[level]).tolist())
                raise InputError(
                    f"Level {quote(column.levels[level])} of {quote(name)} does not occur in {where}, so its effect "
                    "cannot be pooled. In the file, merge it with another level."
                )


def shared_layout(stacked: Observations) -> Layout:
    """All the imputations together decide the coding: means, standard deviations and knots."""
    if stacked.formula.is_survey:
        stacked = weighted(stacked, sample_design(stacked))
    return lay_out(stacked, np.arange(len(stacked.positions)))[0]


def require_same_columns(layout: Layout, labels: Sequence[str], parts: Sequence[Observations]) -> None:
    """A column can be aliased in one imputation and not in all together, as when a cell of an interaction is empty."""
    linear, scale = layout.column_names
    shared = np.append(layout.linear_columns.used, layout.scale_columns.used)
    for position, part in enumerate(parts):
        n_rows = len(part.positions)
        own = np.concatenate([condition(raw, n_rows).used for raw in layout.raw_columns(values_of(part), n_rows)])
        if lost := [name for name, gone in zip(linear + scale, ~own[shared], strict=True) if gone]:
            raise InputError(
                f"In {named(labels, [position])} there is no estimate of {listing(lost)}, because it is constant or a "
                "combination of other columns. So it cannot be pooled: drop that term, or merge its rare levels."
            )


def named(labels: Sequence[str], positions: Sequence[int]) -> str:
    return f"imputation{'s' * (len(positions) > 1)} {listing([labels[position] for position in positions])}"


def size_notices(stacked: Observations, parts: Sequence[Observations]) -> Iterator[Notice]:
    sizes = [len(part.positions) for part in parts]
    # Tables of counts have as many rows as they have patterns.
    if stacked.weights is None and stacked.counts is None and min(sizes) < max(sizes):
        yield Notice(
            "imputations_differ",
            f"The imputations have between {min(sizes):,} and {max(sizes):,} rows. That is to be expected if the rows "
            f"were chosen by an imputed value. Otherwise check that {quote(stacked.formula.imputation)} numbers whole "
            "copies of the data.",
        )


def merged_notices(labels: Sequence[str], notices: Sequence[Sequence[Notice]]) -> Iterator[Notice]:
    """Give once what every imputation warns of. Of the rest, give one of each kind and say where it arose."""
    common = [notice for notice in notices[0] if all(notice in own for own in notices)]
    yield from common
    by_code: dict[str, dict[int, Notice]] = {}
    for position, own in enumerate(notices):
        for notice in own:
            if notice not in common:
                by_code.setdefault(notice.code, {}).setdefault(position, notice)
    for code, found in by_code.items():
        (first, notice), *others = found.items()
        where = f"In {named(labels, list(found))} of {len(labels):,}"
        if any(other != notice for _, other in others):
            where += f"; for example in {labels[first]}"
        yield Notice(code, f"{where}: {notice.message}")
