"""Predicts piece after piece of a file, and gathers the warnings."""

from collections.abc import Sequence

import numpy as np

from clmfit.arrays import Array
from clmfit.design.coding import labels_of
from clmfit.errors import FitError, Notice
from clmfit.prediction.evaluation.ensemble import Ensemble
from clmfit.prediction.evaluation.evaluator import Responses
from clmfit.prediction.evaluation.tabulated import TabulatedResponses
from clmfit.prediction.evaluation.uncertain import Uncertain
from clmfit.prediction.predict.record import Probabilities
from clmfit.prediction.predict.summaries import Statistic, beyond_the_scale, estimate_statistic
from clmfit.prediction.rows.cautions import RowWarnings
from clmfit.prediction.rows.reading import NewRows
from clmfit.prediction.vocabulary import Groups
from clmfit.quoting import quote

_NO_PREDICTION = {
    "thresholds_cross": "The model gives no valid probabilities there. Stay within the range of the fitted data, "
    "or move the term from --nominal to --covariates.",
    "not_estimable": "There is no prediction there. Refit without the aliased terms.",
    "overflow": "There is no prediction there. Check the values.",
}
_OTHER_CONSEQUENCES = {
    "beyond_limit": "The figure there is only a bound, and its interval is open on the other side.",
    "interval_cut": "The true value may lie beyond that end.",
    "rows_missing": "There is no prediction there.",
    "new_groups": "The prediction there is averaged over that group's random effects. Its known groups keep theirs.",
    "thresholds_meet": "The fit gives that level probability 0 there, with no standard error.",
}


class Forecaster:
    """It gives the `statistics` if there are any, and otherwise a figure for each level."""

    def __init__(
        self, ensemble: Ensemble, cumulative: bool, statistics: Sequence[Statistic], confidence: float
    ) -> None:
        self._ensemble, self._cumulative = ensemble, cumulative
        self._statistics, self._confidence = statistics, confidence
        self._evaluators = ensemble.evaluators(per_level=not statistics)
        self._warnings, self._predicted = RowWarnings(ensemble.layout), 0
        self._fields = ["probability", "std_error", "ci_lower", "ci_upper"]
        self._fields += ["df", "missing_information"] if ensemble.imputations else ["df"] * bool(ensemble.model.degrees)

    def predict(self, rows: NewRows) -> Probabilities:
        present, width = np.flatnonzero(rows.complete), len(self._statistics or self._ensemble.scale.levels)
        self._warnings.look_at(rows, rows.complete)
        self._warnings.add("rows_missing", "A value is missing", rows, np.flatnonzero(~rows.complete))
        tables = np.full((len(self._fields), len(rows), width), np.nan)
        most_likely, new_group, share_known = np.full(len(rows), -1), np.zeros(len(rows), bool), np.ones(len(rows))
        censored = bool(self._statistics and self._ensemble.scale.clipping)
        beyond = np.zeros((3, len(rows), width), np.int8)
        if len(present):
            with np.errstate(all="ignore"):
                members = [evaluator.at(rows.values_in(present), len(present)) for evaluator in self._evaluators]
                figures, mode, sides = self._summaries(members) if self._statistics else self._by_level(members)
                finite = np.isfinite((figures[0] + figures[2] + figures[3]).sum(axis=0))
            valid = self._valid(rows, present, members, finite & ~np.isinf(figures[1]).any(axis=0))
            tables[:, present[valid]], most_likely[present[valid]] = figures[..., valid].swapaxes(1, 2), mode[valid]
            new_group[present] = np.any([responses.new_groups for responses in members], axis=0)
            share_known[present] = np.mean([responses.share_known for responses in members], axis=0)
            self._warnings.add("new_groups", "The fit had no such group", rows, np.flatnonzero(new_group))
            self._predicted += int(valid.sum())
            if censored:
                beyond[:, present[valid]] = sides[..., valid].swapaxes(1, 2)
                self._open_intervals(rows, tables, beyond)
            self._note_cut_intervals(rows, *tables[2:4])
        return Probabilities(
            **dict(zip(self._fields, tables, strict=True)),
            most_likely=most_likely,
            beyond=beyond[0] if censored else None,
            new_group=new_group if self._ensemble.groups == Groups.fitted else None,
            share_known=share_known if self._ensemble.groups == Groups.fitted else None,
        )

    def notices(self) -> list[Notice]:
        """Call this after the last piece. If the model could predict no row at all, that is an error."""
        notices = self._warnings.notices(_NO_PREDICTION | _OTHER_CONSEQUENCES)
        fatal = [notice for notice in notices if notice.code in _NO_PREDICTION]
        if fatal and not self._predicted:
            raise FitError(fatal[0].message)
        if any(statistic.kind == "mean" for statistic in self._statistics):
            notices += self._ensemble.small_sample()
        return notices + beyond_the_scale(self._statistics, self._ensemble.scale) + self._ensemble.empty_levels()

    def _open_intervals(self, rows: NewRows, tables: Array, beyond: Array) -> None:
        """An end that lies beyond a limit is no limit."""
        shares = np.array([statistic.kind == "exceedance" for statistic in self._statistics])
        tables[2] = np.where(beyond[1] < 0, np.where(shares, 0, -np.inf), tables[2])
        tables[3] = np.where(beyond[2] > 0, np.where(shares, 1, np.inf), tables[3])
        for column, statistic in enumerate(self._statistics):
            subject = f"{quote(statistic.name)} depends on values beyond a limit of measurement"
            self._warnings.add("beyond_limit", subject, rows, np.flatnonzero(beyond[0, :, column]))

    def _note_cut_intervals(self, rows: NewRows, lower: Array, upper: Array) -> None:
        """The ends of a short scale are real. Those of a measurement are only the extremes of the sample."""
        scale = self._ensemble.scale
        measured = scale.is_long or 2 * len(scale.levels) > self._ensemble.n_observations
        for column, statistic in enumerate(self._statistics):
            if measured and statistic.kind == "quantile":
                low, high = np.where(scale.censored, np.nan, scale.scores[[0, -1]])
                cut = (lower[:, column] == low) | (upper[:, column] == high)
                subject = f"The interval of {statistic.name} stops at the most extreme response that was fitted"
                self._warnings.add("interval_cut", subject, rows, np.flatnonzero(cut))

    def _by_level(self, members: Sequence[Responses]) -> tuple[Array, Array, Array]:
        """Return the fields, with shape (fields, levels, rows), each row's most likely level, and no bounds."""
        tabulated = [responses for responses in members if isinstance(responses, TabulatedResponses)]
        found = self._ensemble.combine([responses.by_level(self._cumulative) for responses in tabulated])
        mode = np.sum([responses.probabilities for responses in tabulated], axis=0).argmax(axis=0)
        return _stacked(found, *found.interval(self._confidence)), mode, np.zeros(0)

    def _summaries(self, members: Sequence[Responses]) -> tuple[Array, Array, Array]:
        found = [estimate_statistic(own, members, self._ensemble, self._confidence) for own in self._statistics]
        figures, beyond = np.stack([_stacked(*own[:3]) for own in found], 1), np.stack([own[3] for own in found], 1)
        return figures, np.full(members[0].n_rows, -1), beyond

    def _valid(self, rows: NewRows, present: Array, members: Sequence[Responses], finite: Array) -> Array:
        layout, add = self._ensemble.layout, self._warnings.add
        determined = np.all([responses.determined for responses in members], axis=0)
        add("not_estimable", "The fitted data had no such combination of values", rows, present[~determined])
        ordered = determined.copy()
        for level in sorted({level for responses in members for level in responses.crossed}):
            crossed = np.any([own.crossed[level] for own in members if level in own.crossed], axis=0) & determined
            names = " and ".join(layout.threshold_names[level - 1 : level + 1])
            subject = f"The nominal effects of {labels_of(layout.nominal)} make thresholds {names} cross"
            add("thresholds_cross", subject, rows, present[crossed])
            ordered &= ~crossed
        add("overflow", "The values are too extreme to compute with", rows, present[ordered & ~finite])
        for level in members[0].closed if not self._statistics else ():
            closed = np.all([own.closed.get(level, np.zeros(len(present), bool)) for own in members], axis=0)
            subject = f"The thresholds of {quote(layout.levels[level])} meet"
            add("thresholds_meet", subject, rows, present[closed & ordered])
        return ordered & finite


def _stacked(found: Uncertain, lower: Array, upper: Array) -> Array:
    own = [figure for figure in (found.df, found.missing_information) if isinstance(figure, np.ndarray)]
    return np.array([found.value, found.std_error, lower, upper, *own])
