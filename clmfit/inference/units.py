"""How many independent units a robust standard error rests on.

A sandwich estimates a variance from each unit's share v in it, so it is as reliable as a variance from
(sum v)^2 / sum v^2 equal units (Satterthwaite). The shares are taken from the weighted linear regression on the same
columns, so they do not depend on the responses that a rare level happens to have. A unit whose score has the kurtosis k
counts for 2 / (k - 1), which is little where a rare response carries most of the information.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from clmfit.arrays import Array, portions
from clmfit.design.aggregation import category_totals, row_sizes
from clmfit.design.conditioning import Conditioning
from clmfit.design.layout import Layout
from clmfit.design.matrices import values_of
from clmfit.errors import Notice
from clmfit.model.algebra import invert
from clmfit.model.columns import Coded, gram
from clmfit.quoting import listing
from clmfit.variables.observations import Observations

FEW_UNITS = 20  # below which a 95% interval can miss over 7% of the time
_MOST_WORTH = 1.5  # of a unit whose score has light tails
_CORRELATION = 0.2  # that is assumed within a cluster
_VALUES_AT_A_TIME = 2**22


def effective_units(
    observations: Observations, layout: Layout, clusters: Array | None, repeats: Array | None = None
) -> dict[str, float]:
    """Return the count for each design column that is not aliased. `weights` must hold any sampling weights too.

    Each of the `clusters` stands for one, or else for its `repeats`.
    """
    repeats = np.ones(0 if clusters is None else int(clusters.max()) + 1) if repeats is None else repeats
    n_rows, totals, found = len(observations.positions), row_sizes(observations), dict[str, float]()
    weights = np.ones(n_rows) if observations.sampling_weights is None else observations.sampling_weights
    raws = layout.raw_columns(values_of(observations), n_rows)
    conditionings = layout.linear_columns, layout.scale_columns
    for names, conditioning, raw in zip(layout.column_names, conditionings, raws, strict=True):
        columns = conditioning.apply(raw).with_constant(n_rows)
        solvers = _solvers(conditioning, gram(columns, totals))
        for part in portions(len(names), _VALUES_AT_A_TIME // n_rows):
            influence = columns.expand(solvers[part]) * weights
            counts = _count(influence, totals / weights, clusters, repeats)
            found.update(zip(names[part], counts.tolist(), strict=True))
    size = 1.0 if clusters is None else float((totals / weights).sum() / repeats.sum())
    return _discounted(found, observations, layout, size)


def effective_units_in_blocks(
    sample: Observations, layout: Layout, total: Callable[[Callable[[Observations], list[Array]]], list[Array]]
) -> dict[str, float]:
    """The same for independent observations and no scale terms, where `total` sums a function over blocks of them."""
    solvers = _solvers(layout.linear_columns, total(partial(_block_sums, layout, None))[0])
    first, second = total(partial(_block_sums, layout, solvers / np.abs(solvers).max(axis=1, keepdims=True)))
    found = dict(zip(layout.column_names[0], (first**2 / second).tolist(), strict=True))
    return _discounted(found, sample, layout, 1.0)


def _block_sums(layout: Layout, solvers: Array | None, rows: Observations) -> list[Array]:
    """Return the Gram matrix, or given the `solvers`, the sums of the shares and of their squares."""
    n_rows, totals = len(rows.positions), row_sizes(rows)
    columns = layout.linear_columns.apply(layout.raw_columns(values_of(rows), n_rows)[0]).with_constant(n_rows)
    if solvers is None:
        return [gram(columns, totals)]
    shares = (columns.expand(solvers[part]) ** 2 for part in portions(len(solvers), _VALUES_AT_A_TIME // n_rows))
    return list(np.hstack([[own @ totals, own**2 @ totals] for own in shares]))


def _solvers(conditioning: Conditioning, squares: Array) -> Array:
    return conditioning.matrix()[1:] @ invert(squares[None])[0][0]


def _discounted(found: dict[str, float], observations: Observations, layout: Layout, size: float) -> dict[str, float]:
    """Allow for the kurtosis of the score of a unit that has `size` observations."""
    common, separate = (min(2 / max(2 + (kurtosis - 3) / size, 1), _MOST_WORTH) for kurtosis in _kurtoses(observations))
    nominal = {name for term in layout.nominal for name in term.column_names()}
    return {name: 1 + (count - 1) * (separate if name in nominal else common) for name, count in found.items()}


def _kurtoses(observations: Observations) -> tuple[float, float]:
    """Of the score of an effect that is common to all thresholds, and of one that hangs on the rarest category."""
    totals = category_totals(observations)
    shares = totals[totals > 0] / totals.sum()
    if len(shares) < 2:
        return 3.0, 3.0
    ranks = np.cumsum(shares) - shares / 2 - 0.5
    return float(shares @ ranks**4 / (shares @ ranks**2) ** 2), float(1 / shares.min())


def _count(influence: Array, sizes: Array, clusters: Array | None, repeats: Array) -> Array:
    """`influence` is that of one of the `sizes` observations in each row."""
    influence /= np.abs(influence).max(axis=1, keepdims=True)
    shares = influence * influence
    if clusters is None:
        return (shares @ sizes) ** 2 / (shares * shares @ sizes)
    by_cluster = Coded(clusters, sizes / repeats[clusters], len(repeats)).reduce
    shares = (1 - _CORRELATION) * by_cluster(shares) + _CORRELATION * by_cluster(influence) ** 2
    return (shares @ repeats) ** 2 / (shares * shares @ repeats)


def few_units_notices(units: dict[str, float], noun: str, bound: float = FEW_UNITS) -> list[Notice]:
    if not (few := sorted((name for name in units if units[name] < bound), key=units.__getitem__)):
        return []
    counts = listing([f"{name} ({units[name]:.0f})" for name in few])
    message = (
        f"Some robust standard errors rest, in effect, on only a few {noun}: {counts}. They tend to be too small, so "
        "intervals are too narrow and Wald tests reject too often, far too often below 5. Merge a rare level with "
        "another, or treat those results as rough."
    )
    return [Notice("few_units", message)]
