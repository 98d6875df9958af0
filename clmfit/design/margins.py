"""Which terms contain which, and what a lower term's coefficients mean beside the higher ones."""

from collections import Counter
from collections.abc import Iterator, Sequence
from math import comb, prod

import numpy as np

from clmfit.arrays import Array
from clmfit.design.coding import CodedTerm, Part, Variable
from clmfit.design.layout import Layout


def _power(part: Part) -> int:
    """Return the exponent of a number or of a whole power of it, and 0 for any other part."""
    if part.basis is None:
        return int(not part.variable.levels)
    transform = part.basis.transform
    return int(transform.degree) if transform.function == "power" and transform.domain is None else 0


def _orders(term: CodedTerm) -> Counter[str]:
    """Count a whole power as that many of its variable, since x^2 contains x as x:z does."""
    orders: Counter[str] = Counter()
    for part in term.parts:
        orders[part.variable.name if _power(part) else part.label] += _power(part) or 1
    return orders


def with_higher_terms(terms: Sequence[CodedTerm]) -> Iterator[tuple[CodedTerm, list[CodedTerm]]]:
    """Yield each term with those that contain it."""
    orders = [(term, _orders(term)) for term in terms]
    higher = [(term, own) for term, own in orders if own.total() > 1]
    return ((term, [other for other, more in higher if own < more]) for term, own in orders)


def averaging_weights(term: CodedTerm, higher: CodedTerm) -> Array:
    """Return what each column of `higher` adds to each of `term`, averaged over factors and at numbers' means."""
    own, orders = {part.label: n for n, part in enumerate(term.parts)}, _orders(term)
    rows, columns = (np.array(each.column_grid(), int).reshape(-1, len(each.parts)) for each in (term, higher))
    weights = np.ones((len(rows), len(columns)))
    for n, part in enumerate(higher.parts):
        if _power(part):
            continue
        if part.label in own:
            place = own[part.label]
            weights *= _matched(term.parts[place], part)[np.ix_(rows[:, place], columns[:, n])]
        else:
            weights *= _averaged(part)[columns[:, n]]
    powers = {part.variable: _orders(higher)[part.variable.name] for part in higher.parts if _power(part)}
    return weights * prod(
        comb(power, orders[variable.name]) * _mean(variable) ** (power - orders[variable.name])
        for variable, power in powers.items()
    )


def _mean(variable: Variable) -> float:
    return 0.0 if variable.standard_deviation else variable.mean


def _matched(own: Part, other: Part) -> Array:
    """The two may differ in whether a factor has a column for its baseline."""
    identity = np.eye(len(own.variable.levels or own.names))
    if not own.variable.levels:
        return identity
    return (identity if own.full else identity[1:] - identity[0])[:, not other.full :]


def _averaged(part: Part) -> Array:
    if levels := part.variable.levels:
        return np.full(len(part.names), 1 / len(levels))
    return np.hstack(part.numbers(lambda name: np.array([part.variable.mean])))


def conditions(layout: Layout) -> dict[str, str]:
    """Say where each effect holds, if only at some value of the variables: a baseline, or 0."""
    found = {}
    for terms, pattern in ((layout.location + layout.nominal, "{}"), (layout.scale, "scale({})")):
        for term, higher in with_higher_terms(terms):
            own = _orders(term)
            common = [_where(part) for other in higher for part in other.parts if _adds(part, other, own)]
            if not (common or any(part.basis for part in term.parts)):
                continue
            for name, cell in zip(term.column_names(), term.column_grid(), strict=True):
                raw = [_where(p) for p, n in zip(term.parts, cell, strict=True) if _is_lower_power(p, n)]
                if common or raw:
                    found[pattern.format(name)] = " and ".join(dict.fromkeys(raw + common))
    return found


def _adds(part: Part, term: CodedTerm, orders: Counter[str]) -> bool:
    name = part.variable.name if _power(part) else part.label
    return _orders(term)[name] > orders[name]


def _is_lower_power(part: Part, column: int) -> bool:
    transform = part.basis.transform if part.basis else None
    return transform is not None and transform.function == "poly" and column + 1 < transform.degree


def _where(part: Part) -> str:
    """A spline is 0 at its lower end."""
    variable, basis = part.variable, part.basis
    if variable.levels:
        return f"{variable.name} = {variable.levels[0]}"
    if basis and (basis.transform.inner or basis.transform.domain):
        return f"{part.label} = 0"
    origin = variable.mean if variable.standard_deviation else 0
    return f"{variable.name} = {basis.knots[0] if basis and basis.knots else origin:.6g}"
