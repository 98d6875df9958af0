"""Says in the user's own names where thresholds meet."""

from collections.abc import Iterator

import numpy as np

from clmfit.arrays import Array
from clmfit.design.coding import Variable, labels_of
from clmfit.design.matrices import Design, values_of
from clmfit.errors import Notice
from clmfit.estimation.estimates import Estimates
from clmfit.model.faces import on_boundary
from clmfit.model.problem import Problem
from clmfit.quoting import listing, quote
from clmfit.variables.merging import merge_flag

_MOST_PATTERNS = 4  # that a message spells out


def meeting_failure(design: Design, estimates: Estimates) -> tuple[str, str]:
    """Return the cause and the remedy of a fit that squeezed out a category where it is observed."""
    problem, layout = estimates.problem, design.layout
    assert problem
    widths = problem.widths(estimates.parameters)[0]
    widths[problem.empty_gaps[0] & (widths >= 0)] = np.inf
    gap, pattern = divmod(int(widths.argmin()), problem.predictor.gaps.n_patterns)
    category = int(np.flatnonzero(estimates.kept)[gap + 1])
    below, above = layout.threshold_names[category - 1 : category + 1]
    cause = (
        f"Thresholds {below} and {above} meet or cross, which leaves category {layout.levels[category]} no probability"
    )
    merge = merge_flag(layout.levels, [(category - 1, category)])
    if not problem.gaps_can_close:
        return cause, f"Use {'' if problem.structure == 'flexible' else '--thresholds flexible, or '}{merge}."
    terms = labels_of(layout.nominal)
    where = _nominal_values(design, problem, np.array([pattern]))
    return f"{cause} where {where}", f"Move {terms} from --nominal to --covariates, or use {merge}."


def _nominal_values(design: Design, problem: Problem, patterns: Array) -> str:
    """Describe nominal patterns by the user's variables: "arm = b or c", or "(arm = b, age = 71) or ..."."""
    codes, formula = problem.predictor.gaps.codes, design.observations.formula
    assert codes is not None
    values = values_of(design.observations, design.representatives[np.unique(codes, return_index=True)[1]])
    names = list(dict.fromkeys(formula.source(v.name) for term in design.layout.nominal for v in term.variables))
    # One variable is enough if its values pick out these patterns and no others.
    enough = [name for name in names if np.isin(values(name), values(name)[patterns]).sum() == len(patterns)]
    names = enough[:1] if enough and problem.has_all_rows else names
    distinct = np.unique(np.column_stack([values(name)[patterns] for name in names]), axis=0)
    shown = [
        [_as_text(design.layout.variables[name], value) for name, value in zip(names, row, strict=True)]
        for row in distinct[: max(_MOST_PATTERNS // len(names), 1)]
    ]
    if len(names) == 1:
        text = f"{names[0]} = {' or '.join(value for (value,) in shown)}"
    else:
        text = " or ".join(f"({', '.join(map(' = '.join, zip(names, row, strict=True)))})" for row in shown)
    return text + (f", and at {len(distinct) - len(shown):,} more" if len(distinct) > len(shown) else "")


def _as_text(variable: Variable, value: float) -> str:
    return quote(variable.levels[int(value)])[1:-1] if variable.levels else format(value, ".10g")


def meeting_notices(design: Design, estimates: Estimates) -> Iterator[Notice]:
    problem, levels = estimates.problem, design.layout.levels
    if problem is None or not on_boundary(problem, estimates.parameters)[0]:
        return
    closed = (problem.widths(estimates.parameters) == 0).reshape(problem.predictor.n_thresholds - 1, -1)
    gaps = np.flatnonzero(closed.any(axis=1))
    categories = np.flatnonzero(estimates.kept)[gaps + 1].tolist()
    places = [
        f"category {levels[category]} where {_nominal_values(design, problem, np.flatnonzero(closed[gap]))}"
        for gap, category in zip(gaps[:_MOST_PATTERNS], categories, strict=False)
    ]
    if len(gaps) > len(places):
        places.append(f"other categories ({listing([levels[category] for category in categories[len(places) :]])})")
    terms = labels_of(design.layout.nominal)
    yield Notice(
        "thresholds_meet",
        f"Thresholds meet, so the fit gives probability 0 to {'; '.join(places)}. No such response was seen, and the "
        f"standard errors take that 0 as known. To avoid it, move {terms} from --nominal to --covariates, or merge "
        f"levels with {merge_flag(levels, _runs_with_neighbours(design, estimates.kept, categories))}.",
    )


def _runs_with_neighbours(design: Design, kept: Array, categories: list[int]) -> list[tuple[int, int]]:
    """Pair each interior category with the rarer of the fitted categories beside it."""
    fitted, totals = np.flatnonzero(kept).tolist(), design.problem.category_totals[0]
    beside = [(fitted[fitted.index(category) - 1], fitted[fitted.index(category) + 1]) for category in categories]
    return [(category, min(pair, key=totals.__getitem__)) for category, pair in zip(categories, beside, strict=True)]
