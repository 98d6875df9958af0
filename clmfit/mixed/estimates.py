"""A fit by `ml` or `spl`, in the parameters that are reported: the fixed ones, and then each grouping's spreads."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from clmfit.arrays import Array
from clmfit.design.layout import Layout, Parameter
from clmfit.estimation.control import Control
from clmfit.estimation.estimates import Estimates, Outcome, mark_ends, mark_plateau
from clmfit.estimation.starts import marginal_start
from clmfit.methods import METHODS
from clmfit.mixed.grouping import Grouping, Spread
from clmfit.mixed.integral.marginal import MixedProblem
from clmfit.mixed.integral.random_term import RandomTerm, spans_from
from clmfit.mixed.search.adjustment import Adjustment, adjust
from clmfit.mixed.search.beginning import Beginning, begin
from clmfit.mixed.search.maximum import find_maximum
from clmfit.mixed.search.objective import Objective
from clmfit.mixed.search.outcomes import Maximum, NoMaximum
from clmfit.mixed.search.penalty import SoftPenalty
from clmfit.mixed.search.settling import ladder
from clmfit.model.problem import Problem
from clmfit.model.reporting import Reporting
from clmfit.model.structure import categories_to_fit


@dataclass(frozen=True)
class Readout:
    """The map from the solver's parameters to the reported ones."""

    reporting: Reporting
    kept: Array  # which categories of the scale are in the fit
    groupings: tuple[Grouping, ...]

    @cached_property
    def linear(self) -> Array:
        return self.reporting.for_scale(self.kept)

    @property
    def spreads(self) -> list[Spread]:
        return [spread for grouping in self.groupings for spread in grouping.spreads]

    def parameters(self, layout: Layout) -> tuple[Parameter, ...]:
        """All that are shown, in their order."""
        spreads = enumerate(self.spreads, layout.n_reported)
        return (*layout.parameters, *(Parameter(own.name, "random", own.grouping, at) for at, own in spreads))

    @cached_property
    def spans(self) -> list[slice]:
        """Where the entries of each grouping's Cholesky factor stand among the solver's parameters."""
        return spans_from(self.linear.shape[1], (len(grouping.spreads) for grouping in self.groupings))

    @cached_property
    def _stretched(self) -> Array:
        """Marks the reported parameters that are in the units of the latent scale."""
        n_scale = 0 if self.reporting.origin is None else len(self.reporting.origin)
        fixed = np.arange(len(self.linear)) < len(self.linear) - n_scale
        return np.append(fixed, [spread.is_deviation for spread in self.spreads])

    def stretch(self, parameters: Array) -> tuple[float, Array]:
        """Return how much effects grow when scale columns count from zero, and the gradient of its log."""
        gradient, origin = np.zeros(len(parameters)), self.reporting.origin
        if origin is not None:
            gradient[: self.linear.shape[1]] = origin @ self.linear[-len(origin) :]
        with np.errstate(over="ignore"):
            return float(np.exp(gradient @ parameters)), gradient

    def __call__(self, parameters: Array) -> tuple[Array, Array]:
        """Return the reported parameters and their Jacobian."""
        n_reported, n_fixed = self.linear.shape
        size = n_reported + len(parameters) - n_fixed
        values, jacobian = np.zeros(size), np.zeros((size, len(parameters)))
        values[:n_reported], jacobian[:n_reported, :n_fixed] = self.linear @ parameters[:n_fixed], self.linear
        for grouping, span in zip(self.groupings, self.spans, strict=True):
            rows = slice(span.start + n_reported - n_fixed, span.stop + n_reported - n_fixed)
            values[rows], jacobian[rows, span] = grouping.read_out(parameters[span])
        factor, of_logarithm = self.stretch(parameters)
        if of_logarithm.any():
            grown = self._stretched
            values[grown] *= factor
            jacobian[grown] = factor * jacobian[grown] + np.outer(values[grown], of_logarithm)
        return values, jacobian


@dataclass(frozen=True)
class MixedEstimates:
    """Only `failure` and the fields can be used if there is no maximum."""

    readout: Readout
    whole: MixedProblem  # without the categories that are left out, but before any limit
    beginning: Beginning
    outcome: Maximum | NoMaximum
    adjusts: bool  # whether the covariance is to allow for few groups

    @property
    def failure(self) -> NoMaximum | None:
        return self.outcome if isinstance(self.outcome, NoMaximum) else None

    @property
    def is_unbounded(self) -> bool:
        return self.failure is not None and self.failure.unbounded is not None

    @property
    def is_separated(self) -> bool:
        """Whether the parameters are only one of many maxima, or the finite part of a limit."""
        return self.beginning.cone is not None or self.maximum.plateau is not None

    @property
    def maximum(self) -> Maximum:
        assert isinstance(self.outcome, Maximum)
        return self.outcome

    @cached_property
    def fixed_signs(self) -> Array:
        """Per reported fixed parameter: 0 if it is finite, +1 or -1 if infinite, and NaN if undetermined."""
        readout, cone = self.readout, self.beginning.cone
        signs = cone.signs(readout.linear) if cone else np.zeros(len(readout.linear))
        mark_ends(signs, readout.kept, readout.reporting.width)
        if not self.failure and self.maximum.plateau is not None:
            mark_plateau(signs, readout.linear, self.maximum.plateau)
        if not self.failure and self.maximum.is_certain:
            signs[len(signs) - self.whole.fixed.predictor.scale.width :] = np.nan
        return signs

    @cached_property
    def signs(self) -> Array:
        spreads = self._read_out[0][len(self.fixed_signs) :]
        return np.append(self.fixed_signs, np.where(np.isnan(spreads) | self.maximum.is_certain, np.nan, 0))

    @cached_property
    def _read_out(self) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):  # a fit whose parameters overflow is stated afresh at the centre
            return self.readout(self.maximum.parameters)

    @cached_property
    def values(self) -> Array:
        with np.errstate(invalid="ignore"):
            return np.where(self.signs == 0, self._read_out[0], self.signs * np.inf)

    @cached_property
    def adjustment(self) -> Adjustment | None:
        return adjust(self.maximum) if self.adjusts else None

    @property
    def solver_covariance(self) -> Array:
        return (self.adjustment or self.maximum).covariance

    @cached_property
    def df(self) -> Array | None:
        """Per reported parameter, with NaN for the spreads, whose intervals are not adjusted."""
        if self.adjustment is None:
            return None
        df = self.adjustment.degrees.of_each(self._read_out[1], np.diag(self.covariance))
        df[len(self.fixed_signs) :] = np.nan
        return df

    @cached_property
    def covariance(self) -> Array:
        """Of the reported parameters, with NaN for those that are not finite and for spreads on their boundary."""
        jacobian = self._read_out[1]
        covariance = jacobian @ self.solver_covariance @ jacobian.T
        absent = (self.signs != 0) | ~jacobian.any(axis=1)
        covariance[absent] = covariance[:, absent] = np.nan
        return (covariance + covariance.T) / 2

    @property
    def std_errors(self) -> Array:
        return np.sqrt(np.maximum(np.diag(self.covariance), 0))

    def fixed_part(self) -> Estimates:
        """The fixed effects, in the form that the explanations of an ordinary fit take."""
        maximum, size = self.maximum, self.whole.n_fixed
        fixed = maximum.problem.fixed
        if maximum.plateau is not None and fixed.recession is None:
            fixed = replace(fixed, recession=np.zeros(size))
        return Estimates(
            np.zeros(1, int),
            self.readout.kept,
            fixed,
            maximum.parameters[None, :size],
            self.readout.linear,
            self.fixed_signs,
            np.array([Outcome.FITTED]),
            np.array([maximum.iterations]),
            maximum.covariance[None, :size, :size],
        )


@dataclass(frozen=True)
class MixedEstimator:
    """All that a fit needs besides the counts."""

    groupings: tuple[Grouping, ...]
    terms: tuple[RandomTerm, ...]
    reporting: Reporting
    points: int | None  # None to add points until the likelihood settles
    control: Control
    adjusts: bool
    repeats: Array | None  # as in `MixedProblem`

    @property
    def settles(self) -> bool:
        """Whether points are added until the likelihood settles."""
        return self.points is None and bool(ladder(self.terms))

    def fit(self, table: Problem, method: str) -> MixedEstimates | None:
        """Return None if the method has nothing to fit, which is `ml` with all observations in one category."""
        penalised = METHODS[method].finite
        kept = categories_to_fit(table.structure, table.category_totals[0] > 0, keep_ends=penalised)
        if kept.sum() < 2:
            return None
        whole = MixedProblem(table.with_categories(kept), self.terms, repeats=self.repeats)
        concave = table.link.log_concave
        # A quadrature that settles finds the same integral whatever curvature spreads its nodes.
        fit = self._fit(replace(whole, floored=not concave and self.settles), kept, penalised)
        if fit.failure and not (concave or fit.whole.floored):
            return self._fit(replace(whole, floored=True), kept, penalised)
        return fit

    def _fit(self, whole: MixedProblem, kept: Array, penalised: bool) -> MixedEstimates:
        beginning = begin(whole, marginal_start(whole.fixed)[0], to_limit=not penalised)
        penalty = SoftPenalty(beginning.problem) if penalised else None
        objective = Objective(beginning.problem, self.points or 1, self.settles, penalty)
        outcome: Maximum | NoMaximum
        try:
            outcome = find_maximum(objective, beginning.parameters, self.control)
        except NoMaximum as failure:
            outcome = failure
        return MixedEstimates(Readout(self.reporting, kept, self.groupings), whole, beginning, outcome, self.adjusts)
