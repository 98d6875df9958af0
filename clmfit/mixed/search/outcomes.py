"""How a search ends."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from clmfit.arrays import Array
from clmfit.mixed.integral.marginal import MixedProblem
from clmfit.mixed.search.ascent import Ascent
from clmfit.mixed.search.objective import Objective, Point

_CERTAIN = 1e-30


class Obstacle(Enum):
    NOT_CONVERGED = auto()
    UNBOUNDED = auto()  # a variance grows without bound
    FLAT = auto()  # the information is singular


class NoMaximum(Exception):
    def __init__(self, obstacle: Obstacle, parameters: Array, iterations: int, direction: Array | None = None) -> None:
        self.obstacle, self.parameters, self.iterations = obstacle, parameters, iterations
        self.direction = direction  # in which the likelihood is flat

    @classmethod
    def at(cls, obstacle: Obstacle, ascent: Ascent, direction: Array | None = None) -> "NoMaximum":
        return cls(obstacle, ascent.point.parameters, ascent.iterations, direction)


@dataclass(frozen=True)
class Summit:
    objective: Objective
    ascent: Ascent
    unsettled: float  # how much the log-likelihood still changed when the quadrature had its most points, or 0


@dataclass(frozen=True)
class Maximum:
    objective: Objective
    point: Point
    curvature: Array  # of the objective
    covariance: Array  # with no variance across a closed gap, or in a column of zeros
    iterations: int
    unsettled: float
    closed_gaps: Array  # their gradients
    penalised_information: bool  # whether the covariance had to come from the penalised likelihood
    plateau: Array | None = None  # columns that span the other maxima, if the fixed effects are not unique

    @property
    def problem(self) -> MixedProblem:
        return self.objective.problem

    @property
    def parameters(self) -> Array:
        return self.point.parameters

    @property
    def log_likelihood(self) -> float:
        return self.point.likelihood.value

    @property
    def held(self) -> Array:
        """Rows for the directions in which the fixed effects have no variance."""
        if self.plateau is None:
            return self.closed_gaps
        unseen = np.pad(self.plateau.T, ((0, 0), (0, len(self.parameters) - len(self.plateau))))
        return np.vstack([self.closed_gaps, unseen])

    @property
    def whole_curvature(self) -> Array | None:
        """The curvature, unless it was measured on a face, which another search may leave."""
        on_face = (
            self.plateau is not None or len(self.closed_gaps) or (self.parameters[self.problem.diagonal] == 0).any()
        )
        return None if on_face else self.curvature

    @property
    def is_certain(self) -> bool:
        """Whether the data are so separated that they say nothing about any spread."""
        return self.log_likelihood > -_CERTAIN
