"""Linear hypotheses on the reported parameters: on some terms, and the user's own."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np

from clmfit.arrays import Array
from clmfit.design.layout import Layout
from clmfit.errors import InputError
from clmfit.formula.constraints import parse_hypothesis
from clmfit.model.algebra import split_space
from clmfit.quoting import listing

NO_DIMENSION = "The term is aliased: it adds no dimension to the other terms, as when another is nested within it."

IMPLIED = "There is nothing to test: the model already implies it."
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Hypothesis:
    """rows @ reported parameters = values."""

    kind: str
    term: str
    rows: Array
    values: Array
    unit: float = 1.0  # what the first equation, as it was typed, has been divided by

    def is_linear(self, layout: Layout) -> bool:
        """Whether it also holds of the fit's own parameters, whose scale columns count from their centres."""
        if (origin := layout.reporting.origin) is None:
            return True
        stretched, others = (
            part.any(axis=1) for part in np.split(self.rows, [self.rows.shape[1] - len(origin)], axis=1)
        )
        return not (stretched & (others | (self.values != 0))).any()

    def linearised(self, layout: Layout, estimates: Array) -> "Hypothesis":
        """Return its tangent in the fit's own parameters, at their `estimates`, which is what a Wald test uses."""
        estimates = np.where(np.isfinite(estimates), estimates, 0)
        rows = self.rows @ layout.reporting.jacobian(estimates)
        distance = self.rows @ layout.reporting.as_given(estimates) - self.values
        return replace(self, rows=rows, values=rows @ estimates - distance)


def on_effects(layout: Layout, kind: str, label: str, effects: Sequence[int], rows: Array) -> Hypothesis:
    """Return what the data can test of rows @ b = 0, for the `layout.effects` at these indices, aliased ones included.

    That is the part which no alias can alter. Dropping the aliased columns instead would leave a hypothesis that
    depends on which of them came last, and so on the baselines.
    """
    aliases = _aliases(layout, effects)
    if len(aliases) and len(rows):
        moved = aliases @ rows.T
        moved[np.abs(moved) <= _ROUNDING * (np.abs(aliases) @ np.abs(rows.T))] = 0
        rows = split_space(moved, _ROUNDING)[1].T @ rows if moved.any() else rows
    positions = [layout.effects[index].position for index in effects]
    reported = np.zeros((len(rows), layout.n_reported))
    reported[:, [at for at in positions if at is not None]] = rows[:, [at is not None for at in positions]]
    return Hypothesis(kind, label, reported, np.zeros(len(rows)))


def _aliases(layout: Layout, effects: Sequence[int]) -> Array:
    """Return the changes of the effects that leave every probability as it is, a row each, at these indices only."""
    linear, scale = layout.linear_columns.aliases[:, 1:], layout.scale_columns.aliases[:, 1:]
    if not len(linear) + len(scale):
        return np.zeros((0, len(effects)))
    nominal, count = sum(term.width for term in layout.nominal), len(layout.levels) - 1
    location = linear.shape[1] - nominal
    index = np.array(effects, int) - location
    is_nominal, is_scale = (index >= 0) & (index < nominal * count), index >= nominal * count
    changes = np.zeros((len(linear) + len(scale), len(effects)))
    changes[: len(linear), ~is_scale] = linear[
        :, np.where(is_nominal, index // count, index + location + nominal)[~is_scale]
    ]
    changes[len(linear) :, is_scale] = scale[:, index[is_scale] - nominal * count]
    # An alias among the nominal columns alone holds at each threshold by itself.
    apart = changes[: len(linear)][~linear[:, nominal:].any(axis=1)]
    return np.vstack([changes, *(apart * (index % count == s) for s in range(count if len(apart) and nominal else 0))])


def of_terms(layout: Layout, kinds: Sequence[str], terms: Sequence[str]) -> list[int]:
    return [index for index, effect in enumerate(layout.effects) if effect.kind in kinds and effect.term in terms]


def no_effect(layout: Layout, kind: str, label: str, terms: Sequence[str]) -> Hypothesis:
    """The terms have no effect on the scale (kind `scale`), or else on the location."""
    effects = of_terms(layout, ("scale",) if kind == "scale" else ("location", "nominal"), terms)
    return on_effects(layout, kind, label, effects, np.eye(len(effects)))


def equal_effects(layout: Layout, label: str, terms: Sequence[str]) -> Hypothesis:
    """Each column of these nominal terms has the same effect at all thresholds."""
    effects = of_terms(layout, ("nominal",), terms)
    by_column = groupby(range(len(effects)), lambda place: layout.effects[effects[place]].column)
    earlier = np.array([place for _, group in by_column for place, _ in pairwise(group)], int)
    units = np.eye(len(effects))
    return on_effects(layout, "parallel", label, effects, units[earlier + 1] - units[earlier])


def straight_line(layout: Layout, curve: str, in_scale: bool = False) -> Hypothesis:
    """A poly or a spline is a straight line, in each term that holds it."""
    basis, found = layout.bases[curve], []
    for term in layout.scale if in_scale else layout.location + layout.nominal:
        if curve in term.term:
            effects = of_terms(layout, ("scale",) if in_scale else ("location", "nominal"), [term.label])
            place, repeats = term.term.index(curve), len(effects) // term.width
            keys = [(cell[:place] + cell[place + 1 :], s) for cell in term.column_grid() for s in range(repeats)]
            # With the other parts and the threshold held, the curve's columns are left, in their order.
            found += [index for _, index in sorted(zip(keys, effects, strict=True))]
    rows = np.kron(np.eye(len(found) // len(basis.names)), basis.bends())
    return on_effects(layout, "nonlinear", f"scale({curve})" if in_scale else curve, found, rows)


def user_hypothesis(layout: Layout, text: str) -> Hypothesis:
    """Each row is an equation's left side less its right."""
    if layout.slopes and re.search(r"\b(sd|cor)\([^=]*\|", text):
        raise InputError("--hypothesis takes fixed effects only. For a variance, see its own test or --ci profile.")
    parameters = layout.parameters if "|" in text else layout.effects or layout.parameters  # thresholds may be many
    rows, values = parse_hypothesis(text, [parameter.name for parameter in parameters])
    estimated = np.array([parameter.position is not None for parameter in parameters])
    if aliased := [parameters[index].name for index in np.flatnonzero(rows.any(axis=0) & ~estimated)]:
        raise InputError(f"--hypothesis names {listing(aliased)}, which is aliased and has no estimate. Leave it out.")
    sizes = np.abs(rows).max(axis=1)
    scaled, targets = rows / sizes[:, None], values / sizes
    if np.abs(scaled @ np.linalg.lstsq(scaled, targets, rcond=None)[0] - targets).max() > 1e-9 * np.abs(targets).max():
        raise InputError(f'The equations of --hypothesis "{text}" contradict each other. Remove or correct one.')
    reported = np.zeros((len(rows), layout.n_reported))
    reported[:, [p.position for p in parameters if p.position is not None]] = scaled[:, estimated]
    return Hypothesis("hypothesis", text, reported, targets, float(sizes[0]))
