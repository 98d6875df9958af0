"""How a search ends."""

from dataclasses import dataclass

import numpy as np

from clmfit.arrays import Array
from clmfit.mixed.search.objective import Point

_CERTAIN = 1e-30


@dataclass(eq=False)
class NoMaximum(Exception):
    """With neither of the two causes, the search did not converge."""

    iterations: int = 0
    unbounded: Array | None = None  # the parameters at which a variance grows without bound
    flat: Array | None = None  # a direction in which the information is singular


@dataclass(frozen=True)
class Maximum(Point):
    curvature: Array  # of the objective
    covariance: Array  # with no variance across a closed gap, or in a column of zeros
    closed_gaps: Array  # their gradients
    iterations: int = 0
    unsettled: float = 0.0  # as in `Ascent`
    penalised_information: bool = False  # whether the covariance had to come from the penalised likelihood
    plateau: Array | None = None  # columns that span the other maxima, if the fixed effects are not unique

    @property
    def log_likelihood(self) -> float:
        return self.likelihood.value

    @property
    def held(self) -> Array:
        """Rows for the directions in which the fixed effects have no variance."""
        unseen = [] if self.plateau is None else [self.problem.padded(self.plateau.T)]
        return np.vstack([self.closed_gaps, *unseen])

    @property
    def whole_curvature(self) -> Array | None:
        """The curvature, unless it was measured on a face, which another search may leave."""
        on_face = len(self.held) or (self.parameters[self.problem.diagonal] == 0).any()
        return None if on_face else self.curvature

    @property
    def is_certain(self) -> bool:
        """Whether the data are so separated that they say nothing about any spread."""
        return self.log_likelihood > -_CERTAIN
