"""From a design with random terms to the problem that the search solves, refusing what the data cannot identify."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from clmfit.arrays import Array, positions_by
from clmfit.design.aggregation import row_totals
from clmfit.design.coding import Part
from clmfit.design.matrices import Design, values_of
from clmfit.errors import InputError, Notice
from clmfit.mixed.capacity import check_width
from clmfit.mixed.grouping import INTERCEPT, Grouping, effect_columns, slopes_of
from clmfit.mixed.integral.random_term import RandomTerm, elimination_order
from clmfit.quoting import quote
from clmfit.variables.group_weights import per_group_notices, repeats_of
from clmfit.variables.observations import Observations

# A column is a combination of the earlier ones if they leave less than this share of it.
_ALIASED = 1e-11
_CONSTANT = 1e-13


def random_design(design: Design) -> tuple[tuple[Grouping, ...], tuple[RandomTerm, ...]]:
    """Return a grouping, and its term on the rows of the problem, for each set of columns that groups effects."""
    sources: dict[frozenset[str], list[int]] = {}
    for index, term in enumerate(design.observations.formula.random):
        sources.setdefault(frozenset(term.group), []).append(index)
    groupings, terms = zip(*(_grouping(design, own) for own in sources.values()), strict=True)
    for (first, own), (second, other) in combinations(zip(groupings, terms, strict=True), 2):
        shared = set(first.effects) & set(second.effects)
        if shared and own.n_groups == other.n_groups and own.lies_within(other):
            raise InputError(
                f"{quote(first.name)} and {quote(second.name)} put the rows in the same groups, so their variances "
                "cannot be told apart. Keep one of the two in --random."
            )
    return groupings, terms


def group_repeats(
    design: Design, groupings: Sequence[Grouping], terms: tuple[RandomTerm, ...]
) -> tuple[Array | None, list[Notice]]:
    """Return --group-weights for the rows of the problem, or else any sign that --weights was meant as that."""
    observations = design.observations
    if observations.weights is None:
        return None, []
    chain, crossed = elimination_order(terms)
    if crossed and observations.group_weights is not None:
        raise InputError("--group-weights cannot repeat groups that are crossed with others. Give each its own rows.")
    outermost = groupings[chain[-1]]
    codes = observations.group_codes(outermost.columns)
    if observations.group_weights is None:
        return None, [] if crossed else per_group_notices(observations, codes, outermost.name)
    return repeats_of(observations, codes, outermost.name)[codes[design.representatives]], []


def _grouping(design: Design, sources: list[int]) -> tuple[Grouping, RandomTerm]:
    observations, rows = design.observations, design.representatives
    typed = observations.formula.random
    sources = sorted(sources, key=lambda source: not typed[source].intercept)
    columns, intercept, slopes = typed[sources[0]].group, typed[sources[0]].intercept, slopes_of(design.layout, sources)
    name = ":".join(columns)
    check_width(name, intercept + sum(term.width for term in slopes))
    codes, labels = _groups(observations, columns, rows)
    _check_groups(name, len(labels[0]), observations)

    names: list[str] = []
    blocks: list[int] = []
    for source in sources:
        own = [INTERCEPT] * typed[source].intercept + [
            n for t in design.layout.slopes[source] for n in t.column_names()
        ]
        blocks += [len(names) + place * (not typed[source].correlated) for place in range(len(own))]
        names += own
    _check_repeats(name, names)

    values, totals = values_of(observations, rows), design.problem.row_totals
    raw = effect_columns(intercept, slopes, values, len(rows))
    means = np.average(raw, axis=1, weights=totals)
    spread = np.sqrt(np.average((raw - means[:, None]) ** 2, axis=1, weights=totals))
    spread[: int(intercept)], means[: int(intercept)] = 1, 0
    _check_columns(name, names, np.array(blocks), raw - means[:, None] * intercept, spread <= _CONSTANT * np.abs(means))
    centre = means * (intercept & (np.array(blocks) == 0))
    grouping = Grouping(
        columns, labels, intercept, tuple(sources), slopes, np.array(blocks), centre, spread, np.zeros((len(raw),) * 2)
    )
    grouping = _without_margins(grouping, raw - centre[:, None], totals)
    term = RandomTerm(codes, grouping.solver_columns(values, len(rows)), grouping.free)
    if slopes and not term.is_identified:
        raise InputError(
            f"The variances and correlations of the effects of {quote(name)} cannot be told apart, because a slope's "
            "column does not vary enough within its groups. Keep slopes only for columns that vary within groups, "
            f'or give each level of a factor its own variance with --random "0+factor||{name}".'
        )
    return grouping, term


def _without_margins(grouping: Grouping, columns: Array, totals: Array) -> Grouping:
    """A new origin mixes lower terms into a number's column. Within a correlated block they can be taken out."""
    terms = grouping.terms
    variables = [{own.name for own in term.variables} if term else set() for term in terms]
    # The columns of a factor that has no baseline add up to the intercept.
    constant = [term is None or all(part.full for part in term.parts) for term in terms]
    margins, spread, root = grouping.margins.copy(), grouping.spread.copy(), np.sqrt(totals / totals.sum())
    for j, term in enumerate(terms):
        if term is None or not any(map(_moves_with_origin, term.parts)):
            continue
        lower = [k for k in range(j) if grouping.free[j, k] and (constant[k] or variables[k] <= variables[j])]
        if lower and lower != [0] * grouping.intercept:
            (axes, triangle), own = np.linalg.qr((columns[lower] * root).T), columns[j] * root
            margins[j, lower] = np.linalg.solve(triangle, axes.T @ own)
            spread[j] = np.linalg.norm(own - axes @ (axes.T @ own))
    return replace(grouping, margins=margins, spread=spread)


def _moves_with_origin(part: Part) -> bool:
    return not part.variable.levels and (part.basis is None or part.basis.transform.function in ("poly", "power"))


def _groups(
    observations: Observations, columns: Sequence[str], rows: Array
) -> tuple[Array, tuple[tuple[str, ...], ...]]:
    """Return each row's group, and for each column its label in each group."""
    codes = observations.group_codes(columns)
    members, factors = np.unique(codes, return_index=True)[1], (observations.groups[column] for column in columns)
    return codes[rows], tuple(tuple(own.levels[code] for code in own.codes[members].tolist()) for own in factors)


def _check_groups(name: str, n_groups: int, observations: Observations) -> None:
    if n_groups == 1:
        raise InputError(
            f"{quote(name)} has one level, so there is no variation between its groups to estimate. "
            "Drop it from --random."
        )
    # A row of a table of counts can hold several responses, which a row of the long layout cannot, whatever its weight.
    totals = None if observations.counts is None else row_totals(observations)
    if n_groups == len(observations.positions) and (totals is None or totals.max() <= 1):
        raise InputError(
            f"{quote(name)} has one row per group, so its variance cannot be told from the noise of a single response. "
            "Name a column whose values repeat, or drop it from --random."
        )


def _check_repeats(name: str, effects: Sequence[str]) -> None:
    for effect, count in Counter(effects).items():
        if count > 1:
            what = "an intercept" if effect == INTERCEPT else f"a slope on {quote(effect)}"
            raise InputError(
                f"The groups of {quote(name)} are given {what} twice. Give each effect once: slopes come with an "
                f'intercept unless they start with 0+, as in --random "0+x|{name}".'
            )


def _check_columns(name: str, effects: Sequence[str], blocks: Array, columns: Array, constant: Array) -> None:
    """Effects that are not correlated may have dependent columns, if their variances can still be told apart."""
    remainders = np.zeros(len(columns))
    for own in positions_by(blocks):
        remainders[own[: columns.shape[1]]] = np.abs(np.diag(np.linalg.qr(columns[own].T, mode="r")))
    for index in np.flatnonzero(constant | (remainders <= _ALIASED * np.linalg.norm(columns, axis=1))).tolist():
        cause = "is constant" if constant[index] else "is a combination of the effects before it"
        raise InputError(
            f"The random slope on {quote(effects[index])} for {quote(name)} cannot be estimated, because that column "
            f"{cause}. Drop the slope from --random."
        )
