"""Whether one model's random effects can give every covariance between the rows that another's can."""

from collections.abc import Sequence

import numpy as np

from clmfit.arrays import Array
from clmfit.design.matrices import values_of
from clmfit.mixed.engine import MixedEngine
from clmfit.mixed.integral.random_term import RandomTerm, covariance_products

_ROUNDING = 1e-9


def terms_on_rows(engine: MixedEngine) -> list[RandomTerm]:
    """The observations are the same for every model of a comparison, unlike the distinct rows of its problem."""
    observations = engine.observations
    values, n_rows = values_of(observations), len(observations.positions)
    return [
        RandomTerm(observations.group_codes(own.columns), own.solver_columns(values, n_rows), own.free)
        for own in engine.analysis.estimator.groupings
    ]


def lie_within(small: Sequence[RandomTerm], large: Sequence[RandomTerm]) -> bool:
    """Each variance or covariance adds a matrix over the rows. Those of `large` must span those of `small`."""

    def products(left: Sequence[RandomTerm], right: Sequence[RandomTerm]) -> Array:
        return np.block([[covariance_products(first, second) for second in right] for first in left])

    if not (small and large):
        return not small
    crossed, own = products(large, small), np.diag(products(small, small))
    explained = (crossed * np.linalg.lstsq(products(large, large), crossed, rcond=None)[0]).sum(axis=0)
    return bool((own - explained <= _ROUNDING * own).all())
