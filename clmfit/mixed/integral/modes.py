"""The most likely random effects at given parameters: the mode of h(e) = log p(y | e) - e'e / 2."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clmfit.arrays import Array
from clmfit.links.base import Link
from clmfit.mixed.integral.brackets import Brackets, evaluate_brackets
from clmfit.mixed.integral.factorisation import Factor, factorise
from clmfit.mixed.integral.sparsity import Sparsity

# The information is a difference of gradients, so the modes must be nearly exact.
_EXACT = 1e-12
# Below this, a step that is no shorter than the one before is rounding error.
_ROUNDING = 1e-8
_VALUE_ROUNDING = 1e-11
_MOST_STEPS = 100
_MOST_HALVINGS = 40
# A tail of more effects than this is costly enough to keep its factor for as long as the steps shrink quickly.
_COSTLY_TAIL = 150
_QUICK_SHRINKAGE = 0.2
# The width, in curvature per observation, over which the floor at zero is rounded off to keep the gradient smooth.
_FLOOR_WIDTH = 0.2


@dataclass(frozen=True)
class Integrand:
    """h at given parameters. The effects e move both ends of response i by -loadings[:, i]' e."""

    link: Link
    sparsity: Sparsity
    weights: Array
    ends: Array  # at e = 0
    loadings: Array  # Lambda'v_i / sigma_i: (stages, responses)
    precision: Array  # 1 / sigma
    floored: bool  # whether the integral is approximated with each response's curvature kept positive

    def moves(self, effects: Array) -> Array:
        return np.einsum("si,si->i", self.loadings, effects[self.sparsity.positions])

    def at(self, effects: Array) -> "Trial":
        return Trial(self, effects, evaluate_brackets(self.link, self.ends - self.moves(effects)))


@dataclass(frozen=True)
class Shape:
    """H = I + Z'WZ.

    Under a link that is not log-concave, -h'' can be singular at a mode, where Laplace's approximation is infinite.
    A floor under W prevents that.
    """

    curvatures: Array  # W
    slopes: Array  # their derivatives in the observed curvatures
    factor: Factor


@dataclass(frozen=True)
class Trial:
    integrand: Integrand
    effects: Array
    brackets: Brackets

    @cached_property
    def values(self) -> Array:
        """h, for each part of the data that is independent of the others."""
        sparsity = self.integrand.sparsity
        fit = np.bincount(sparsity.response_parts, self.integrand.weights * self.brackets.log_probability)
        return fit - np.bincount(sparsity.effect_parts, self.effects * self.effects) / 2

    @cached_property
    def gradient(self) -> Array:
        integrand = self.integrand
        return -integrand.sparsity.gather(integrand.loadings * (integrand.weights * self.brackets.first)) - self.effects

    @cached_property
    def curvatures(self) -> Array:
        """W, with -h'' = I + Z'WZ."""
        curvatures = -self.integrand.weights * self.brackets.second
        return np.maximum(curvatures, 0) if self.integrand.link.log_concave else curvatures

    @cached_property
    def factor(self) -> Factor | None:
        """The factor of -h'', if that is positive definite."""
        return factorise(self.integrand.sparsity, self.integrand.loadings, self.curvatures)

    @cached_property
    def shape(self) -> "Shape":
        """The curvature that the approximations use, at a mode."""
        integrand, curvatures = self.integrand, self.curvatures
        if not integrand.floored:
            assert self.factor
            return Shape(curvatures, np.ones(1), self.factor)
        length = np.hypot(curvatures, _FLOOR_WIDTH * integrand.weights)
        floored = (curvatures + length) / 2
        factor = factorise(integrand.sparsity, integrand.loadings, floored)
        assert factor
        return Shape(floored, floored / length, factor)

    def ascent_factor(self) -> Factor | None:
        """A factor whose steps go uphill, also where h is not concave."""
        return self.factor or factorise(self.integrand.sparsity, self.integrand.loadings, self.curvatures.clip(min=0))


def find_mode(integrand: Integrand, start: Array, nearby: Factor | None = None) -> Trial | None:
    """Return the mode, which has a factor, or None if there is none. `nearby` is a factor at similar parameters."""
    sparsity = integrand.sparsity
    costly = sparsity.n_effects - sparsity.tail_start > _COSTLY_TAIL
    trial, stale, previous = integrand.at(start), nearby if costly else None, np.inf
    if not np.isfinite(trial.values).all():
        return None
    for _ in range(_MOST_STEPS):
        if (factor := stale or trial.ascent_factor()) is None:
            return None
        step = factor.solve(trial.gradient)
        size = np.abs(step).max()
        if size < _EXACT or previous / 2 < size < _ROUNDING and not stale:
            return trial if trial.factor else None
        if (advanced := _advance(trial, step)) is None and not stale:
            return None
        stale = factor if costly and advanced and size < _QUICK_SHRINKAGE * previous else None
        trial, previous = advanced or trial, size
    return None


def _advance(trial: Trial, step: Array) -> Trial | None:
    """Take the step, halved as often as each independent part needs for its h not to fall."""
    integrand = trial.integrand
    floor = trial.values - _VALUE_ROUNDING * (1 + np.abs(trial.values))
    for _ in range(_MOST_HALVINGS):
        advanced = integrand.at(trial.effects + step)
        if (kept := advanced.values >= floor).all():
            return advanced
        step = np.where(kept[integrand.sparsity.effect_parts], step, step / 2)
    return None
