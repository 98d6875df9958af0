"""What is maximised, and its curvature from differences of the exact gradient."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from clmfit.arrays import Array
from clmfit.mixed.integral.marginal import Marginal, MixedProblem, marginal

# Gives a value and its gradient at some parameters.
Smooth = Callable[[Array], tuple[float, Array]]

# The step of a difference, in standard errors. The error of the result is about this, relative to it.
_DIFFERENCE = 1e-5
_WIDEST_STD_ERROR = 10.0
_FLATTEST = 1e-10


@dataclass(frozen=True)
class Objective:
    problem: MixedProblem
    points: int  # of the quadrature, per effect
    settles: bool = False  # whether points are to be added until the likelihood settles
    penalty: Smooth | None = None

    def at(self, parameters: Array, nearby: "Point | None" = None) -> "Point":
        added, slope = self.penalty(parameters) if self.penalty else (0.0, np.zeros(len(parameters)))
        if not np.isfinite(added):
            return Point(self, parameters, -np.inf, slope, Marginal(-np.inf, slope))
        likelihood = marginal(self.problem, parameters, self.points, nearby.likelihood if nearby else None)
        return Point(self, parameters, likelihood.value + added, likelihood.gradient + slope, likelihood)


@dataclass(frozen=True)
class Point:
    objective: Objective
    parameters: Array
    value: float  # -inf outside the domain
    gradient: Array
    likelihood: Marginal  # the part of the value and gradient that is not penalty

    @property
    def problem(self) -> MixedProblem:
        return self.objective.problem

    @property
    def spread(self) -> float:
        """The root of the sum of the variances of the random effects."""
        return float(np.linalg.norm(self.parameters[self.problem.n_fixed :]))

    def moved_to(self, parameters: Array) -> "Point":
        return self.objective.at(parameters, self)


@dataclass(frozen=True)
class Curvatures:
    """Minus the Hessians, within the span of some axes."""

    whole: Array
    likelihood: Array


def curvatures(point: Point, axes: Array, guess: Array | None = None) -> Curvatures | None:
    """Difference the gradient along the orthonormal `axes`. Return None if a neighbouring point is out of bounds.

    Steps follow the principal axes of the `guess`, each in proportion to its standard error, so that a flat direction
    keeps its digits beside a steep one.
    """
    if guess is None:
        guess = point.problem.fixed.total * np.eye(len(axes))
    values, vectors = np.linalg.eigh(axes.T @ guess @ axes)
    axes, lengths = axes @ vectors, _DIFFERENCE / np.sqrt(np.maximum(values, _WIDEST_STD_ERROR**-2))
    changes = np.zeros((2, *axes.shape))
    for index, length in enumerate(lengths):
        moved = point.moved_to(point.parameters + length * axes[:, index])
        if moved.value == -np.inf:
            return None
        changes[..., index] = point.gradient - moved.gradient, point.likelihood.gradient - moved.likelihood.gradient
    slopes = axes.T @ changes / lengths
    return Curvatures(*(axes @ (slopes + slopes.swapaxes(1, 2)) @ axes.T / 2))


def made_definite(curvature: Array) -> Array:
    """Return a positive definite matrix with the same axes and sizes, whose steps therefore go uphill."""
    values, vectors = np.linalg.eigh(curvature)
    sizes = np.abs(values)
    return (vectors * np.maximum(sizes, _FLATTEST * max(sizes.max(initial=0), 1))) @ vectors.T
