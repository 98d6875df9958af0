"""Exact bias, mean squared error and coverage, as sums over every 2 x k table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import isfinite, lgamma, log10

import numpy as np
import pandas as pd

from clmfit import choices, limits
from clmfit.arrays import Array, portions
from clmfit.errors import InputError, Notice
from clmfit.executors.executor import Executor
from clmfit.flag_values import Numbers, choose, choose_several, parse_numbers, require_confidence
from clmfit.inference.distributions import critical_value
from clmfit.links import link_named
from clmfit.methods import METHODS
from clmfit.model.cells import category_probabilities
from clmfit.model.reporting import Reporting
from clmfit.output.page import Page
from clmfit.output.result import Picture, Result
from clmfit.output.rows import Row, records_frame, strict_rows
from clmfit.studies.enumeration.all_tables import Tables, X, compositions, count_tables, fit_all
from clmfit.studies.enumeration.page import enumeration_page
from clmfit.studies.enumeration.record import EnumerationRecord, ExactPerformance
from clmfit.studies.measures import Fits, Plan

_ENTRIES_AT_A_TIME = 2_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Enumeration(EnumerationRecord, Result):
    tables = ("results", "estimates")

    def to_dict(self) -> Row:
        document = vars(self) | {"totals": list(self.totals), "cutpoints": list(self.cutpoints)}
        document |= {"results": strict_rows(self.results), "warnings": strict_rows(self.warnings)}
        if self.estimates is None:
            del document["estimates"]
            return document
        return document | {"estimates": strict_rows(self.estimates.to_dict("records"))}

    def _frame(self, table: str) -> pd.DataFrame:
        if table == "results":
            return records_frame(self.results, ExactPerformance)
        if self.estimates is None:
            raise InputError("The tables' estimates were not kept. Enumerate with estimates=True.")
        return self.estimates

    def _page(self) -> Page:
        return enumeration_page(self)

    def figure(self, table: str | None = None) -> Picture:
        from clmfit.studies.enumeration.plot import enumeration_figure

        return enumeration_figure(self)


def enumerate_tables(
    *,
    totals: Numbers = "3,3",
    cutpoints: Numbers = "-1,0,1",
    spread: Numbers = "1,2,3,5,7",
    beta: Numbers = "-6:0:25",
    methods: str | Sequence[str] | None = None,
    link: str = "logit",
    ci: str | Sequence[str] = "wald",
    confidence: float = 0.95,
    estimates: bool = False,
    executor: Executor = Executor(),
) -> Enumeration:
    """Fit every 2 x k table, and sum over them at each `spread` of the cutpoints and each `beta`."""
    require_confidence(confidence)
    link, kinds = choose("--link", link, choices.Link), choose_several("--ci", ci, choices.Interval)
    chosen = choose_several("--methods", methods or ("ml,bc,rb,el" if link == "logit" else "ml,bc,rb"), choices.Method)
    if not all(METHODS[method].independent for method in chosen):
        raise InputError(
            "Method spl is for random effects, which a 2 x k table lacks. Drop it, or use clmfit simulate."
        )
    if link != "logit" and not all(METHODS[method].thresholds for method in chosen):
        raise InputError(f"Method el estimates a log odds ratio, so it has no meaning with --link {link}. Drop it.")
    sizes, cuts = _totals(totals), parse_numbers("--cutpoints", cutpoints)
    grid = _grid(cuts, parse_numbers("--spread", spread), parse_numbers("--beta", beta))
    _require_few_tables(sizes, len(cuts) + 1, estimates)
    tables = Tables(*(compositions(size, len(cuts) + 1) for size in sizes))
    intervals = [kind for kind in kinds if kind != "wald"]
    plan = Plan(chosen, Reporting(np.eye(2), 1), np.array([len(cuts)]), intervals=intervals)
    plan = replace(plan, confidence=confidence, probabilities=estimates)
    fits, ends = fit_all(tables, link_named(link), plan, executor)
    sums = _Sums(tables, link, np.array(cuts), grid)
    results: list[ExactPerformance] = []
    for method, fit in fits.items():
        for kind in kinds:
            own = ends[kind][:, 0] if kind in ends else _wald(fit, confidence)
            results += _performance(method, kind, fit, own, sums)
    first = ends[kinds[0]][:, 0] if kinds[0] in ends else None
    listed = _listing(tables, fits, first, confidence) if estimates else None
    return Enumeration(link, sizes, cuts, confidence, len(tables), tuple(results), listed, tuple(_notices(fits, ends)))


def _totals(given: Numbers) -> tuple[int, ...]:
    totals = parse_numbers("--totals", given)
    if len(totals) > 2 or not all(total >= 1 and total.is_integer() for total in totals):
        raise InputError("--totals takes the two row totals, as positive whole numbers, such as 3,3.")
    return int(totals[0]), int(totals[-1])


def _grid(cutpoints: Sequence[float], spreads: Sequence[float], betas: Sequence[float]) -> Array:
    if (np.diff(cutpoints) <= 0).any() or len(cutpoints) >= limits.MAX_ENUMERATED_CATEGORIES:
        raise InputError(
            f"--cutpoints must increase, and number fewer than {limits.MAX_ENUMERATED_CATEGORIES}. "
            "Give them as --cutpoints=-1,0,1."
        )
    if min(spreads) <= 0:
        raise InputError("--spread multiplies the cutpoints, so it must be positive. Give numbers such as 1,2,3.")
    if (size := len(spreads) * len(betas)) > limits.MAX_GRID_POINTS:
        raise InputError(
            f"--spread and --beta make {size:,} points and the limit is {limits.MAX_GRID_POINTS:,}. Give fewer."
        )
    return np.array([(spread, beta) for spread in dict.fromkeys(spreads) for beta in dict.fromkeys(betas)])


def _require_few_tables(totals: Sequence[int], categories: int, listed: bool) -> None:
    count, limit = count_tables(totals, categories), limits.MAX_LISTED_TABLES if listed else limits.MAX_TABLES
    if count > limit:
        shown = f"{count:,}" if count < 10**30 else f"about 1e{log10(count):.0f}"
        raise InputError(
            f"There are {shown} such tables, and the limit{' for --table estimates' * listed} is {limit:,}. "
            "Use smaller --totals or fewer --cutpoints, or use clmfit simulate."
        )


class _Sums:
    """Expectations over the tables at each point of the grid. The rows are independent, so these are bilinear."""

    def __init__(self, tables: Tables, link: str, cutpoints: Array, grid: Array) -> None:
        self.tables, self.grid = tables, grid
        eta = (grid[:, :1] * cutpoints)[:, :, None] - grid[:, 1, None, None] * X
        with np.errstate(all="ignore"):
            probability = category_probabilities(*link_named(link).evaluate(eta)[:2])
        self.logarithms = np.log(np.maximum(probability, 1e-300))
        factorials = np.array([lgamma(count + 1) for count in range(max(tables.first.max(), tables.second.max()) + 1)])
        self.multinomials = [
            factorials[rows[0].sum()] - factorials[rows].sum(axis=1) for rows in (tables.first, tables.second)
        ]

    def of(self, values: Array, points: Array | None = None) -> Array:
        """Return the expectation of one value per table, at these points of the grid or at all."""
        rows = self.tables.first, self.tables.second
        matrix = values.reshape(len(rows[0]), -1).astype(float)
        logarithms = self.logarithms if points is None else self.logarithms[points]
        sums = []
        for part in portions(len(logarithms), _ENTRIES_AT_A_TIME // max(matrix.shape)):
            first, second = (np.exp(logarithms[part, :, n] @ rows[n].T + self.multinomials[n]) for n in (0, 1))
            sums.append(((first @ matrix) * second).sum(axis=1))
        return np.concatenate(sums)


def _wald(fits: Fits, confidence: float) -> Array:
    """An estimate that is not finite counts as covering."""
    ends = fits.estimate + critical_value(confidence) * fits.std_error * [-1, 1]
    ends[fits.not_finite] = -np.inf, np.inf
    return ends


def _performance(method: str, kind: str, fits: Fits, ends: Array, sums: _Sums) -> Iterator[ExactPerformance]:
    finite, found = ~(fits.not_finite | fits.failed), ~np.isnan(ends[:, 0]) & ~np.isnan(ends[:, 1])
    estimate, beta = np.where(finite, fits.estimate[:, 0], 0), sums.grid[:, 1]
    covering, below = np.empty((2, len(beta)))
    for value in np.unique(beta):
        points = np.flatnonzero(beta == value)
        covering[points] = sums.of((ends[:, 0] <= value) & (value <= ends[:, 1]), points)
        # An estimate that is exactly right, as 0 often is, counts half.
        below[points] = sums.of(finite * (0.5 * (estimate < value - 1e-7) + 0.5 * (estimate < value + 1e-7)), points)
    with np.errstate(all="ignore"):
        share = sums.of(finite)
        mean, square = sums.of(estimate) / share, sums.of(estimate**2) / share
        columns = [mean - beta, square - 2 * beta * mean + beta**2, np.minimum(covering / sums.of(found), 1)]
        columns += [np.minimum(sums.of(fits.not_finite), 1), below / share, sums.of(fits.failed | ~found)]
    for (spread, value), row in zip(sums.grid.tolist(), np.transpose(columns).tolist(), strict=True):
        bias, mse, coverage, _, under, _ = (number if isfinite(number) else None for number in row)
        yield ExactPerformance(method, spread, value, kind, bias, mse, coverage, row[3], under, row[5])


def _listing(tables: Tables, fits: dict[str, Fits], ends: Array | None, confidence: float) -> pd.DataFrame:
    counts, frames = tables.counts(np.arange(len(tables))), []
    cells = [(row, category) for row in range(2) for category in range(counts.shape[1])]
    for method, fit in fits.items():
        estimate, interval = fit.estimate[:, 0], _wald(fit, confidence) if ends is None else ends
        conditions = [fit.failed, estimate == np.inf, estimate == -np.inf, fit.not_finite]
        other = "undefined" if METHODS[method].bias else "undetermined"
        status = np.select(conditions, ["failed", "+inf", "-inf", other], "finite")
        assert fit.probability is not None
        columns = {"table": np.arange(len(tables)) + 1, "method": method}
        columns |= {f"y{row + 1}_{category + 1}": counts[:, category, row] for row, category in cells}
        columns |= {"status": status, "beta": estimate, "std_error": fit.std_error[:, 0]}
        columns |= {"ci_lower": interval[:, 0], "ci_upper": interval[:, 1]}
        columns |= {f"p{row + 1}_{category + 1}": fit.probability[:, category, row] for row, category in cells}
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames).sort_values("table", kind="stable", ignore_index=True)


def _notices(fits: dict[str, Fits], ends: dict[str, Array]) -> Iterator[Notice]:
    rest = "The figures leave them out, and prob_failed gives their probability."
    for method, fit in fits.items():
        if count := int(fit.failed.sum()):
            yield Notice("fit_failed", f"{method} has no valid fit for {count:,} tables. {rest}")
    for kind, values in ends.items():
        if count := int(np.isnan(values).any(axis=(1, 2)).sum()):
            yield Notice("interval_not_found", f"The {kind} interval was not found for {count:,} tables. {rest}")
