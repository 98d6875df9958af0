"""Many small fits as one batch, whose members each have their own rows and columns.

Only regular members are settled here: no level is empty, no column is near aliased, and maximum likelihood is plainly
finite. Such a fit has no warning of its own. The others are left to `OrdinaryEngine`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.control import Control, step_limit
from clmfit.estimation.estimates import Estimates, Outcome
from clmfit.estimation.methods import Estimator
from clmfit.estimation.newton import Maximum, maximise, usable
from clmfit.estimation.starts import marginal_start
from clmfit.inference.settings import Settings
from clmfit.links import link_named
from clmfit.methods import METHODS
from clmfit.model.adjustments import scoring
from clmfit.model.algebra import apply, diagonal, inverse_form, invert, under_hypotheses
from clmfit.model.columns import Own, Stack
from clmfit.model.likelihood import likelihood, log_likelihood
from clmfit.model.predictor import Predictor
from clmfit.model.problem import Chunk, Problem
from clmfit.model.reporting import Reporting
from clmfit.ordinary.covariance import covariance
from clmfit.variables.observations import Observations

MOST_ROWS = 8_000  # of a member. Past these sizes its set-up is a small part of its time
MOST_PARAMETERS = 60
# A regular member keeps within these, in columns that are centred and have a spread of 1.
_MOST_VARIANCE = 25.0
_MOST_VARIANCE_OF_ONE = 1e5  # the variance times the number of observations
_FARTHEST_CENTRE = 1e6
_MOST_DIGITS = 30  # of a spread
_SCREEN = Control(0.1, 25)  # a step this short, and short beside the parameters, shows that the maximum is finite
_REACH = 1.0
# With this many rows for each parameter, a smaller fit converges so fast that this tolerance settles its statistic.
_AMPLE_ROWS, _FOR_A_TEST = 100, 1e-6


def can_be_stacked(observations: Observations, settings: Settings) -> bool:
    formula, traits = observations.formula, settings.traits
    terms = formula.nominal or formula.scale or formula.random or formula.group_weights
    design = formula.cluster or formula.is_survey or formula.imputation or observations.censoring
    flags = settings.add_constant or settings.hypotheses or settings.quadrature
    return (
        not (terms or design or flags)
        and len(observations.levels) <= MOST_PARAMETERS
        and traits.is_ordinary
        and traits.bias != "median"  # which depends on the origin
        and (settings.ci, settings.algorithm) == ("wald", "scoring")
        and settings.vcov in (None, "expected", "observed")
        and link_named(settings.link).log_concave
    )


@dataclass(frozen=True)
class Rows:
    """One member's data."""

    columns: Array  # (location effects, rows), in the file's units
    counts: Array  # (levels, rows)
    offset: Array | None
    hypotheses: Sequence[Array]  # independent rows R, for R @ reported parameters = 0


class StackedFits:
    """The arrays run over `places`, which are the positions of the regular members.

    If the members `differ_in_last` column alone, they start from the fit without it.
    """

    def __init__(self, members: Sequence[Rows], settings: Settings, tests: Sequence[str], differ_in_last: bool) -> None:
        self.settings, self.tests, self._differ_in_last = settings, tests, differ_in_last
        self.n_thresholds = len(members[0].counts) - 1
        self.settled: list[int] = []  # where the members that have all their figures are in the arrays
        counts, columns = _padded([own.counts for own in members]), _padded([own.columns for own in members], True)
        offsets = [own.offset[None] for own in members if own.offset is not None]
        offset, totals = _padded(offsets) if offsets else None, counts.sum(axis=1, keepdims=True)
        centre, spread, sound = _condition(columns, totals[:, 0] > 0)
        self.places = np.flatnonzero(sound & (counts.sum(axis=2) > 0).all(axis=1))
        if not len(self.places):
            return
        if len(self.places) < len(members):
            counts, totals, columns = counts[self.places], totals[self.places], columns[self.places]
            offset = None if offset is None else offset[self.places]
        predictor = Predictor(counts.shape[2], self.n_thresholds, offset=offset)
        chunk = Chunk(slice(0, predictor.n_rows), predictor, slice(0, self.n_thresholds), counts, totals)
        problem = _with_columns(Problem(link_named(settings.link), predictor, (chunk,), settings.thresholds), columns)
        start = _shared_start(problem, columns) if differ_in_last else marginal_start(problem)
        only_screened = settings.traits.finite and "lr" not in tests
        regular, self.maximum, fit = _fit(problem, start, settings.method, settings.control, only_screened)
        self.places = self.places[regular]
        if fit is None:
            return
        self.fit, self.centre, self.spread = fit, centre[self.places], spread[self.places]
        self.n_observations = self.problem.category_totals.sum(axis=1)
        self.covariance = covariance(fit, settings.vcov or "expected")
        self.reported = _reported(self.centre, self.spread, self.n_thresholds)
        self.values = apply(self.reported, fit.parameters)
        self.reported_covariance = self.reported @ self.covariance @ self.reported.swapaxes(1, 2)
        self.std_errors = np.sqrt(diagonal(self.reported_covariance))
        hypotheses = zip(*(members[place].hypotheses for place in self.places.tolist()), strict=True)
        self.statistics = self._statistics([np.array(rows) for rows in hypotheses])
        figures = self.covariance.sum(axis=(1, 2)) + self.statistics.sum(axis=(1, 2))
        self.settled = np.flatnonzero(np.isfinite(figures) & (fit.outcome == Outcome.FITTED)).tolist()

    @property
    def problem(self) -> Problem:
        assert self.fit.problem
        return self.fit.problem

    @cached_property
    def log_likelihood(self) -> Array:
        return log_likelihood(self.problem, self.fit.parameters)

    def _statistics(self, hypotheses: Sequence[Array]) -> Array:
        """Return shape (members, hypotheses, tests), with NaN where there is none."""
        statistics = np.full((len(self.places), len(hypotheses), len(self.tests)), np.nan)
        for number, reported_rows in enumerate(hypotheses):
            rows = reported_rows @ self.reported
            wald = inverse_form(apply(rows, self.fit.parameters), rows @ self.covariance @ rows.swapaxes(1, 2))
            for position, name in enumerate(self.tests):
                statistics[:, number, position] = wald if name == "wald" else self._by_refit(rows, name)
        return statistics

    def _by_refit(self, rows: Array, name: str) -> Array:
        method = self.settings.traits.score_fit if name == "score" else "ml"
        points, statistics = self._smaller_fits(rows, method), np.full(len(rows), np.nan)
        if len(fitted := np.flatnonzero(~np.isnan(points[:, 0]))):
            larger, points = self.problem.members(fitted), points[fitted]
            if name == "score":
                statistics[fitted] = scoring(larger, points, adjusted=METHODS[method].finite).statistic
            else:
                best = log_likelihood(larger, self.maximum.parameters[fitted])
                statistics[fitted] = 2 * (best - log_likelihood(larger, points))
        return statistics

    def _smaller_fits(self, rows: Array, method: str) -> Array:
        """Fit the combinations of the columns that the hypothesis leaves free. The result is NaN where that fails."""
        problem, size, df = self.problem, self.n_thresholds, rows.shape[1]
        columns, untouched = problem.predictor.location.parts[0].values, np.abs(rows).sum(axis=(0, 1))[size:] == 0
        if self._differ_in_last and untouched.sum() + df == len(untouched):
            members = slice(None if untouched[-1] else 1)  # without their own column, all have one fit
            free, columns = np.eye(len(untouched))[None, :, untouched], columns[members, untouched]
            smaller = _with_columns(problem.members(members), columns)
            start = _shared_start(smaller, columns) if untouched[-1] else marginal_start(smaller)
        else:
            free = np.linalg.qr(rows[..., size:].swapaxes(1, 2), mode="complete")[0][..., df:]
            smaller = _with_columns(problem, free.swapaxes(1, 2) @ columns)
            start, _ = under_hypotheses(self.maximum.parameters, self.maximum.inverse_curvature, rows, 0)
            start = np.hstack([start[:, :size], apply(free.swapaxes(1, 2), start[:, size:])])
            start = np.where(smaller.thresholds_apart(start)[:, None], start, marginal_start(smaller))
        control = self.settings.control
        if problem.predictor.n_rows > _AMPLE_ROWS * problem.n_free:
            control = replace(control, tolerance=max(control.tolerance, _FOR_A_TEST))
        regular, _, fit = _fit(smaller, start, method, control, only_screened=METHODS[method].finite)
        found = np.full(start.shape, np.nan)
        if fit is not None:
            found[regular] = np.where((fit.outcome == Outcome.FITTED)[:, None], fit.parameters, np.nan)
        points = np.hstack([found[:, :size], apply(free, found[:, size:])])
        return np.broadcast_to(points, self.fit.parameters.shape)


def _padded(arrays: Sequence[Array], writable: bool = False) -> Array:
    """Rows are added with zeros, and so with no observations."""
    if all(own is arrays[0] for own in arrays) and not writable:
        return np.broadcast_to(arrays[0].copy(), (len(arrays), *arrays[0].shape))
    stacked = np.zeros((len(arrays), len(arrays[0]), max(own.shape[1] for own in arrays)))
    for place, own in enumerate(arrays):
        stacked[place, :, : own.shape[1]] = own
    return stacked


@np.errstate(all="ignore")
def _condition(columns: Array, present: Array) -> tuple[Array, Array, Array]:
    """Centre and scale each member's columns in place. Return how, and whether that was safe."""
    shares = (present / present.sum(axis=1, keepdims=True))[..., None]
    centre = columns @ shares
    columns -= centre
    spread = 2.0 ** np.round(np.log2(np.square(columns) @ shares) / 2)
    columns /= spread
    if not present.all():
        columns *= present[:, None]
    sound = (np.abs(centre) < _FARTHEST_CENTRE * spread) & (np.abs(np.log10(spread)) < _MOST_DIGITS)
    return centre[..., 0], spread[..., 0], sound.all(axis=(1, 2))


def _reported(centre: Array, spread: Array, n_thresholds: int) -> Array:
    """Return each member's map from the solver's parameters to the reported ones."""
    matrix = np.tile(np.eye(n_thresholds + centre.shape[1]), (len(centre), 1, 1))
    matrix[:, :n_thresholds, n_thresholds:] = (centre / spread)[:, None]
    diagonal(matrix)[:, n_thresholds:] = 1 / spread
    return matrix


def _with_columns(problem: Problem, columns: Array) -> Problem:
    predictor = replace(problem.predictor, location=Stack((Own(columns),) if columns.shape[1] else ()))
    chunks = tuple(replace(chunk, predictor=predictor.take(chunk.rows)) for chunk in problem.chunks)
    return replace(problem, predictor=predictor, chunks=chunks)


def _shared_start(problem: Problem, columns: Array) -> Array:
    """Take a Newton step from the fit without the last column. One model with every last column serves all."""
    first, count = _with_columns(problem.members(slice(1)), columns[:1, :-1]), len(columns)
    shared = usable(first, maximise(first, marginal_start(first), _SCREEN, wary=True))
    if np.isnan(shared).any():
        return marginal_start(problem)
    size = shared.shape[1]
    together = _with_columns(first, np.vstack([columns[0, :-1], columns[:, -1]])[None])
    at = likelihood(together, np.pad(shared, ((0, 0), (0, count))))
    own = np.column_stack([np.tile(np.arange(size), (count, 1)), size + np.arange(count)])
    inverse, definite = invert(at.information[0][own[:, :, None], own[:, None]])
    start, step = np.tile(np.append(shared, 0), (count, 1)), apply(inverse, at.score[0][own])
    moved = start + step * step_limit(start, step, _REACH)[:, None]
    return np.where((definite & first.thresholds_apart(moved[:, :-1]))[:, None], moved, start)


def _fit(
    problem: Problem, start: Array, method: str, control: Control, only_screened: bool
) -> tuple[Array, Maximum, Estimates | None]:
    """Return the positions of the regular members, their maxima, which may be rough, and their estimates."""
    search = _SCREEN if only_screened else control
    search = replace(search, max_iterations=min(_SCREEN.max_iterations, control.max_iterations))
    maximum = maximise(problem, start, search, wary=True)
    variance = diagonal(maximum.inverse_curvature).max(axis=1)
    sharp = (variance < _MOST_VARIANCE) & (variance * problem.category_totals.sum(axis=1) < _MOST_VARIANCE_OF_ONE)
    regular = np.flatnonzero(sharp & ~np.isnan(usable(problem, maximum)[:, 0]))
    maximum = maximum.of(regular)
    if not len(regular):
        return regular, maximum, None
    unchanged = Reporting(np.eye(1 + problem.predictor.location.width), 1)
    (fit,) = Estimator(problem.members(regular), unchanged, control, search_peaks=False, first=maximum).fit(method)
    return regular, maximum, fit
