"""How many independent units a robust standard error rests on.

A sandwich estimates a variance from each unit's share v in it, so it is as reliable as a variance from
(sum v)^2 / sum v^2 equal units (Satterthwaite). The shares are taken from the weighted linear regression on the same
columns, so they do not depend on the responses that a rare level happens to have. A unit whose score has the kurtosis k
counts for 2 / (k - 1), which is little where a rare response carries most of the information.
"""

import numpy as np

from clmfit.arrays import Array, portions
from clmfit.design.aggregation import category_totals, row_totals
from clmfit.design.layout import Layout
from clmfit.design.matrices import values_of
from clmfit.errors import Notice
from clmfit.model.algebra import invert, symmetrise
from clmfit.model.columns import Coded, Dense, Stack, add_gram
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
    n_rows, found = len(observations.positions), dict[str, float]()
    totals = np.ones(n_rows) if (own := row_totals(observations)) is None else own
    weights = np.ones(n_rows) if observations.sampling_weights is None else observations.sampling_weights
    linear = [name for term in layout.nominal + layout.location for name in term.column_names()]
    scale = [f"scale({name})" for term in layout.scale for name in term.column_names()]
    raws = layout.raw_columns(values_of(observations), n_rows)
    for names, conditioning, raw in zip(
        (linear, scale), (layout.linear_columns, layout.scale_columns), raws, strict=True
    ):
        columns = Stack((Dense(np.ones((1, n_rows))), *conditioning.apply(raw).parts))
        gram = np.zeros((columns.width, columns.width))
        add_gram(gram, columns, columns, totals)
        solvers = conditioning.matrix()[1:] @ invert(symmetrise(gram)[None])[0][0]
        used = [name for name, is_used in zip(names, conditioning.used, strict=True) if is_used]
        for part in portions(len(used), _VALUES_AT_A_TIME // n_rows):
            influence = columns.expand(solvers[part]) * weights
            found |= dict(zip(used[part], _count(influence, totals / weights, clusters, repeats).tolist(), strict=True))
    size = 1.0 if clusters is None else float((totals / weights).sum() / repeats.sum())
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
