"""Surrogate residuals (Liu and Zhang 2018).

A response says that the latent error lies between two bounds. A residual is a draw of that error within its bounds,
less the error's mean. If the model is right, the residuals follow the link's distribution whatever the covariates.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from clmfit.arrays import Array
from clmfit.checking.concordance import concordance
from clmfit.checking.latent import Latent, latent_cells
from clmfit.errors import FitError
from clmfit.inference.fitted_model import FittedModel
from clmfit.links import link_named
from clmfit.links.base import Link
from clmfit.variables.observations import Factor, Observations, as_in_the_file

_STREAM = 0x5EED
_MOST_DRAWS = 200_000  # counts that add up to more share their draws
_SMALLEST = 1e-300


@dataclass(frozen=True)
class Draws:
    rows: Array  # among the observations
    category: Array
    weight: Array
    residual: Array


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """What is computed from each observation's place under the fit, when it is first asked for."""

    model: FittedModel
    observations: Observations
    seed: int

    @cached_property
    def _cells(self) -> list[Latent]:
        if self.model.separated:
            raise FitError(
                "The model has no residuals, because some estimates are infinite or undetermined. "
                f"Use {self.model.layout.finite_flags}, which stays finite."
            )
        return latent_cells(self.model, self.observations)

    @cached_property
    def concordance(self) -> float | None:
        """The mean over the imputations, if there are several."""
        if self.model.separated:
            return None
        values = [concordance(own.rank, self.observations.comparable(own.category), own.weight) for own in self._cells]
        return None if None in values else float(np.mean(np.array(values)))

    @cached_property
    def draws(self) -> Sequence[Draws]:
        """Of each imputation, or of the one set of data."""
        random = own_generator(self.seed)
        return [_draw(cells, link_named(self.model.link), random) for cells in self._cells]

    def frame(self) -> pd.DataFrame:
        observations = self.observations
        rows, category, weight, residual = (
            np.concatenate([getattr(draws, name) for draws in self.draws])
            for name in ("rows", "category", "weight", "residual")
        )
        level = as_in_the_file(Factor(category, observations.levels))
        if observations.censoring and observations.censoring.overlaps:
            own = observations.censoring.readings.take(rows)
            level[own.signs != 0] = own.labels(own.values[own.signs != 0], own.signs[own.signs != 0])
        columns = {"row": observations.positions[rows] + 1, "level": level, "weight": weight, "residual": residual}
        if observations.imputation:
            columns["imputation"] = as_in_the_file(observations.imputation)[rows]
        for name in observations.formula.predictors:
            heading = name
            while heading in columns:
                heading += "_"
            columns[heading] = as_in_the_file(observations.predictors[name])[rows]
        return pd.DataFrame(columns)


def own_generator(seed: int) -> np.random.Generator:
    """Made-up data often come from NumPy with a small seed. Draws that repeated theirs would show false patterns."""
    return np.random.default_rng([seed, _STREAM])


def error_quantiles(link: str, shares: Array) -> Array:
    """Return the quantiles that residuals have under a right model."""
    return link_named(link).quantile(shares) - link_named(link).mean


def _draw(cells: Latent, link: Link, random: np.random.Generator) -> Draws:
    """A count stands for that many observations, and each gets a draw."""
    copies = np.ceil(cells.count * min(_MOST_DRAWS / cells.count.sum(), 1)).astype(np.intp)
    source = np.repeat(np.arange(len(copies)), copies)
    lower, upper = cells.lower[source], cells.upper[source]
    shares, errors = random.random(len(source)), np.empty(len(source))
    # Far in the upper tail the distribution function rounds to 1, so those draws are made in the mirror image.
    high = lower > 0
    errors[~high] = _between(link, lower[~high], upper[~high], shares[~high])
    errors[high] = -_between(link.mirror, -upper[high], -lower[high], shares[high])
    return Draws(cells.rows[source], cells.category[source], cells.weight[source] / copies[source], errors - link.mean)


def _between(link: Link, lower: Array, upper: Array, shares: Array) -> Array:
    with np.errstate(all="ignore"):
        below, up_to = (np.where(np.isinf(bound), bound > 0, link.evaluate(bound)[0]) for bound in (lower, upper))
    probability = np.clip(below + shares * (up_to - below), _SMALLEST, np.nextafter(1, 0))
    return np.clip(link.quantile(probability), lower, upper)
