"""The observations as a sorted sample, with the fits and the covariance that inference on it asks for."""

from functools import cached_property

import numpy as np

from clmfit.arrays import Array
from clmfit.continuous.algebra.bordered import BorderedCovariance
from clmfit.continuous.reported import Reported
from clmfit.continuous.search.fits import Ending, Fits, Found
from clmfit.continuous.sums.robust import sandwich
from clmfit.continuous.sums.sample import Sample
from clmfit.design.aggregation import aggregate
from clmfit.design.layout import Layout
from clmfit.design.matrices import lay_out
from clmfit.errors import InputError
from clmfit.inference.analysis import Setup
from clmfit.inference.explanations import describe_statuses, status_of
from clmfit.inference.settings import Settings
from clmfit.links import link_named
from clmfit.variables.observations import Observations

MAX_LEVELS_TIMES_COLUMNS = 100_000_000  # the covariance of thresholds and effects, of which a few copies are held


class BandedAnalysis(Setup):
    def __init__(self, observations: Observations, settings: Settings, layout: Layout | None = None) -> None:
        super().__init__(observations, settings)
        rows, category, counts = _cells(observations)
        self.layout, predictor = lay_out(observations, rows, layout)
        self._check_size(predictor.location.width)
        self.clusters = None if observations.cluster is None else observations.cluster[rows]
        link, size = link_named(settings.link), predictor.n_thresholds
        self.fits = Fits(Sample(link, size, category, counts, predictor.location, predictor.offset), settings.control)

    @property
    def _is_large(self) -> bool:
        return True

    def _check_size(self, n_columns: int) -> None:
        if (n_levels := len(self.layout.levels)) * n_columns > MAX_LEVELS_TIMES_COLUMNS:
            raise InputError(
                f"The response has {n_levels:,} levels and the terms have {n_columns:,} columns, and the limit for "
                f"their product is {MAX_LEVELS_TIMES_COLUMNS:,}. Round the response, or drop terms."
            )

    @property
    def found(self) -> Found:
        """The fit by the chosen method, whether or not it succeeded."""
        return self.fits.fit(self.settings.method)

    @cached_property
    def reported(self) -> Reported:
        return Reported.of(self.layout.reporting.single, self.found)

    @cached_property
    def covariance(self) -> BorderedCovariance | None:
        """None if the information cannot be inverted, or if every response is certain."""
        found = self.found
        if self.vcov == "expected" or found.sample is None:
            return found.expected_covariance
        bread = found.observed.information().inverse(found.sample.basis)
        if bread is None or self.vcov == "observed":
            return bread
        if self.clusters is None or self.n_clusters is None:
            return sandwich(bread, found.observed)
        clusters = self.clusters[found.recession.rows] if found.recession else self.clusters
        return sandwich(bread, found.observed, (clusters, self.n_clusters))

    @cached_property
    def failure(self) -> tuple[str, str] | None:
        """The cause and the remedy, if there is no fit with a covariance."""
        if reason := self.failure_of(self.found, self.settings.method):
            return reason
        if self.found.sample is None or self.covariance is not None:
            return None
        if self.vcov == "expected":
            return "The information is singular at the estimate", "Simplify the model."
        return "The observed information is not positive definite at the estimate", "Use --vcov expected."

    def failure_of(self, found: Found, method: str) -> tuple[str, str] | None:
        if found.ending == Ending.FITTED:
            return None
        if found.ending == Ending.UNDEFINED:
            cause = "Bias correction is undefined because maximum likelihood is infinite"
            return f"{cause}: {self.not_finite()}", "Use --method rb, which stays finite."
        if found.ending == Ending.PERFECT_ORDER:
            cause = (
                "The covariates put all the responses in their exact order, so nothing fixes the size of the effects"
            )
            return cause, "Drop any covariate that is made from the response; --method ml shows which are infinite."
        if found.ending == Ending.CORRECTION_CROSSES:
            return "Bias correction overshoots and puts the thresholds out of order", "Use --method rb."
        cause = f"The {method} fit did not converge in {found.iterations} iteration{'s' * (found.iterations != 1)}"
        remedies = ["check that no covariate is made from the response"]
        if found.iterations >= self.settings.max_iterations:
            remedies.insert(0, "raise --max-iterations")
        else:
            cause += ": the data are almost separated, or some values are so extreme that rounding hides the solution"
        if self.layout.offset:
            remedies.append(f"check that the offset {self.layout.offset.name} is on the scale of the link")
        remedies += ["try --link logit"] * (self.settings.link != "logit") + ["use --method rb"] * (method != "rb")
        advice = ", or ".join(remedies)
        return cause, f"{advice[0].upper()}{advice[1:]}."

    def not_finite(self) -> str:
        """Name the estimates that are not finite. The effects come first, since thresholds may be countless."""
        signs, levels = self.reported.signs, self.layout.levels
        groups: dict[str, list[str]] = {}
        for effect in self.layout.effects:
            if effect.position is not None and signs[effect.position] != 0:
                groups.setdefault(status_of(signs[effect.position]), []).append(effect.name)
        for at in np.flatnonzero(signs[: len(levels) - 1] != 0).tolist():
            groups.setdefault(status_of(signs[at]), []).append(f"{levels[at]}|{levels[at + 1]}")
        return describe_statuses(groups)


def _cells(observations: Observations) -> tuple[Array, Array, Array]:
    """Return an observation, the category and the count of each occupied cell, sorted by category."""
    patterns, category = aggregate(observations), observations.category
    if category is not None and len(patterns.representatives) < len(patterns.cell_rows) == len(category):
        # A design with a row for each observation counts on having each of them once.
        rows, weights = np.argsort(category, kind="stable"), observations.weights
        return rows, category[rows].astype(np.intp), np.ones(len(rows)) if weights is None else weights[rows]
    order = np.argsort(patterns.cell_categories, kind="stable")
    counts = np.ones(len(order)) if patterns.cell_counts is None else patterns.cell_counts[order].astype(float)
    return patterns.representatives[patterns.cell_rows[order]], patterns.cell_categories[order].astype(np.intp), counts
