"""The ascent of any likelihood, for a batch: try a step, and shorten it until it climbs."""

from collections.abc import Callable

import numpy as np

from clmfit.arrays import Array

ROUNDING = 1e-13  # in a log-likelihood, relative to its size plus the number of observations
REACH = 4.0  # of Newton's step: see `step_limit`

# Takes some members' positions, the shares of their steps to try, and the values that count as no loss. Those that
# reach theirs move there and choose their next step. Returns which moved, their new values, and the share of the next
# step to try first, which is 0 where the climb is over.
Advance = Callable[[Array, Array, Array], tuple[Array, Array, Array]]
STAYED = np.zeros(1, bool), np.zeros(0), np.zeros(0)  # for a batch of one


def moved_to(value: float, share: float) -> tuple[Array, Array, Array]:
    """For a batch of one."""
    return np.ones(1, bool), np.array([value]), np.array([share])


@np.errstate(all="ignore")
def ascend(
    advance: Advance, values: Array, total: float, most_trials: float, shrinkage: float = 0.25, least: float = 1e-20
) -> Array:
    """Update `values` in place, and return each member's number of trials. A start that is yet to be tried has -inf."""
    trials, shares, active = np.zeros(len(values), int), np.ones(len(values)), np.arange(len(values))
    while len(active := active[trials[active] < most_trials]):
        floors = values[active] - ROUNDING * (np.abs(values[active]) + total)
        moved, reached, allowed = advance(active, shares[active], floors)
        trials[active] += 1
        shares[active[~moved]] *= shrinkage
        values[active[moved]], shares[active[moved]] = reached, allowed
        active = active[(shares[active] >= least) & (values[active] > -np.inf)]
    return trials
