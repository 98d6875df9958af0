"""Category and cumulative probabilities at new rows, with delta-method standard errors and intervals."""

from dataclasses import dataclass

import numpy as np

from clmfit.arrays import Array
from clmfit.errors import FitError, Notice
from clmfit.inference.distributions import critical_value
from clmfit.inference.fitted_model import FittedModel
from clmfit.model.cells import category_probabilities
from clmfit.model.links import LINKS
from clmfit.model.predictor import Jacobian
from clmfit.prediction.new_rows import NewRows, RowWarnings
from clmfit.quoting import listing

_CONSEQUENCES = {
    "rows_missing": "There is no prediction there.",
    "thresholds_cross": "The model gives no valid probabilities there. Stay within the range of the fitted data, "
    "or move the term from --nominal to --covariates.",
    "not_estimable": "There is no prediction there. Refit without the aliased terms.",
    "overflow": "There is no prediction there. Check the values.",
}


@dataclass(frozen=True)
class Probabilities:
    """Arrays of shape (rows, levels), NaN in a row that has no prediction."""

    probability: Array
    std_error: Array
    ci_lower: Array
    ci_upper: Array
    most_likely: Array  # per row: a position among the levels, or -1


def logit_interval(probability: Array, complement: Array, std_error: Array, confidence: float) -> tuple[Array, Array]:
    """Return the Wald interval of the logit, mapped back. A probability of 0 or 1 is its own interval."""
    with np.errstate(all="ignore"):
        logit = np.log(probability) - np.log(complement)
        margin = critical_value(confidence) * std_error / (probability * complement)
        lower, upper = (1 / (1 + np.exp(-logit - side * margin)) for side in (-1, 1))
    certain = np.isinf(logit)
    return np.where(certain, probability, lower), np.where(certain, probability, upper)


def crossing_categories(z: Jacobian) -> Array:
    """Flag, with shape (interior categories, rows), where the thresholds are out of order."""
    return np.diff(z.eta[0], axis=0) < 0


class Forecaster:
    """Predicts piece after piece of a file, and gathers the warnings."""

    def __init__(self, model: FittedModel, cumulative: bool, confidence: float) -> None:
        self.model, self.cumulative, self.confidence = model, cumulative, confidence
        self._warnings, self._predicted = RowWarnings(model), 0

    def predict(self, rows: NewRows) -> Probabilities:
        model, present = self.model, np.flatnonzero(rows.complete)
        self._warnings.look_at(rows)
        self._warnings.add("rows_missing", "A value is missing", rows, np.flatnonzero(~rows.complete))
        tables = np.full((4, len(rows.complete), len(model.kept)), np.nan)
        most_likely = np.full(len(rows.complete), -1)
        if len(present):
            with np.errstate(all="ignore"):
                predictor, determined = model.predictor(rows.values_in(present), len(present))
                z = predictor.at(model.parameters[None])
                figures, mode = self._figures(z)
                valid = self._valid(rows, present, z, determined, np.isfinite(figures.sum(axis=(0, 1))))
            tables[:, present[valid]], most_likely[present[valid]] = figures[..., valid].swapaxes(1, 2), mode[valid]
            self._predicted += int(valid.sum())
        return Probabilities(tables[0], tables[1], tables[2], tables[3], most_likely)

    def notices(self) -> list[Notice]:
        """Call this after the last piece. If the model could predict no row at all, that is an error."""
        notices = self._warnings.notices(_CONSEQUENCES)
        fatal = [notice for notice in notices if notice.code in _CONSEQUENCES and notice.code != "rows_missing"]
        if fatal and not self._predicted:
            raise FitError(fatal[0].message)
        if not self.model.kept.all():
            empty = listing(
                [level for level, kept in zip(self.model.layout.levels, self.model.kept, strict=True) if not kept]
            )
            notices.append(
                Notice("empty_category", f"Nobody chose {empty} in the fitted data, so it has probability 0.")
            )
        return notices

    def _valid(self, rows: NewRows, present: Array, z: Jacobian, determined: Array, finite: Array) -> Array:
        layout, crossing = self.model.layout, crossing_categories(z) & determined
        add, interior = self._warnings.add, np.flatnonzero(self.model.kept)[1:-1]
        add("not_estimable", "The fitted data had no such combination of values", rows, present[~determined])
        for gap in np.flatnonzero(crossing.any(axis=1)):
            names = " and ".join(layout.threshold_names[interior[gap] - 1 : interior[gap] + 1])
            terms = listing([term.label for term in layout.nominal])
            add(
                "thresholds_cross",
                f"The nominal effects of {terms} make thresholds {names} cross",
                rows,
                present[crossing[gap]],
            )
        ordered = determined & ~crossing.any(axis=0)
        add("overflow", "The values are too extreme to compute with", rows, present[ordered & ~finite])
        return ordered & finite

    def _figures(self, z: Jacobian) -> tuple[Array, Array]:
        """Return probability, standard error and the two ends, with shape (4, levels, rows), and the modes."""
        model = self.model
        cdf, survival, density = LINKS[model.link].evaluate(z.eta)
        probability = np.maximum(category_probabilities(cdf, survival)[0], 0)
        mode = np.flatnonzero(model.kept)[probability.argmax(axis=0)]
        # From here on, the scale's two ends count as thresholds too.
        ends = ((1, 1), (0, 0))
        below = np.pad(cdf[0], ends, constant_values=((0, 1), (0, 0)))
        above = np.pad(survival[0], ends, constant_values=((1, 0), (0, 0)))
        variance = np.pad((density**2 * z.covariances(model.covariance[None]))[0], ends)
        upper = np.cumsum(model.kept)
        if self.cumulative:
            probability, complement, variance = below[upper], above[upper], variance[upper]
        else:
            variance = variance[1:] + variance[:-1]
            if len(variance) > 2:
                variance[1:-1] -= (
                    2 * (density[:, 1:] * density[:, :-1] * z.covariances(model.covariance[None], lag=1))[0]
                )
            kept, source = model.kept[:, None], np.maximum(upper - 1, 0)
            probability, variance = probability[source] * kept, variance[source] * kept
            complement = np.where(kept, (below[:-1] + above[1:])[source], 1)
        std_error = np.sqrt(np.maximum(variance, 0))
        return np.stack(
            [probability, std_error, *logit_interval(probability, complement, std_error, self.confidence)]
        ), mode
