"""New responses from a fitted model, each set with new effects for the groups, and their fits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from clmfit.arrays import Array
from clmfit.methods import METHODS
from clmfit.mixed.analysis import MixedAnalysis
from clmfit.mixed.estimates import MixedEstimator
from clmfit.mixed.integral.marginal import MixedProblem
from clmfit.mixed.intervals import profile_ends, wald_ends
from clmfit.model.cells import category_probabilities
from clmfit.model.problem import Problem


@dataclass(frozen=True)
class Refit:
    """In the order of `MixedReplicator.names`. What is infinite, undetermined or was not found is not finite."""

    estimates: Array
    std_errors: Array
    ends: Array  # (parameters, 2)
    failed: bool  # no maximum was found
    not_finite: bool  # a fixed effect or a variance is infinite or undetermined


@dataclass(frozen=True)
class MixedReplicator:
    """Holds arrays only, so that it can be sent to a worker."""

    estimator: MixedEstimator
    table: Problem  # on the whole scale
    model: MixedProblem  # on the categories `kept`
    kept: Array
    parameters: Array
    positions: Array  # of the coefficients that are not aliased, among the reported parameters
    names: tuple[tuple[str, str], ...]  # their names and kinds
    truth: Array  # their values; NaN for a correlation with an effect that does not vary
    confidence: float
    profile: bool

    @classmethod
    def of(cls, analysis: MixedAnalysis) -> "MixedReplicator":
        """The truth is the analysis' own fit, which must have no infinite estimate."""
        estimates, settings, layout = analysis.estimates, analysis.settings, analysis.design.layout
        shown = [own for own in estimates.readout.parameters(layout) if own.position is not None]
        positions, names = np.array([own.position for own in shown]), tuple((own.name, own.kind) for own in shown)
        return cls(
            analysis.estimator,
            analysis.design.problem,
            replace(estimates.whole),
            estimates.readout.kept,
            estimates.maximum.parameters,
            positions,
            names,
            estimates.values[positions],
            settings.confidence,
            settings.ci == "profile",
        )

    def draw(
        self, random: np.random.Generator, rows: Array | slice = slice(None), groups: Sequence[Array] = ()
    ) -> Array:
        """Return new counts, with shape (categories, rows). Chosen `rows` need their `groups` in each grouping."""
        model, predictor = self.model, self.model.fixed.predictor.take(rows)
        shift = np.zeros(predictor.n_rows) if predictor.offset is None else predictor.offset
        factors, groups = model.cholesky_factors(self.parameters), groups or [term.codes for term in model.terms]
        for term, factor, codes in zip(model.terms, factors, groups, strict=True):
            effects = factor @ random.standard_normal((term.width, int(codes.max()) + 1))
            shift = shift + (term.columns[:, rows] * effects[:, codes]).sum(axis=0)
        eta = replace(predictor, offset=shift).at(self.parameters[None, : model.n_fixed]).eta
        probability = np.maximum(category_probabilities(*model.fixed.link.evaluate(eta)[:2])[0], 0)
        counts = np.zeros((len(self.kept), predictor.n_rows))
        totals = self.table.row_totals[rows].round().astype(np.int64)
        counts[self.kept] = random.multinomial(totals, (probability / probability.sum(axis=0)).T).T
        return counts

    def refit(self, counts: Array, method: str) -> Refit:
        table = Problem.from_counts(self.table.link, self.table.predictor, counts[None], self.table.structure)
        fit = self.estimator.fit(table, method)
        if fit is None or fit.failure:
            nothing = np.full(len(self.positions), np.nan)
            infinite = fit is None or fit.is_unbounded
            return Refit(nothing, nothing, np.column_stack([nothing, nothing]), not infinite, infinite)
        if self.profile:
            ml = self.estimator.fit(table, "ml") if METHODS[method].finite else fit
            ends = profile_ends(fit, ml, self.confidence)
        else:
            ends = wald_ends(fit, self.confidence)
        own = self.positions
        return Refit(fit.values[own], fit.std_errors[own], ends[own], False, fit.is_separated)
