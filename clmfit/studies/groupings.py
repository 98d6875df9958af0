"""Which grouping of a model with random effects counts as its independent units."""

from clmfit.arrays import one_per_group
from clmfit.variables.observations import Observations

Columns = tuple[str, ...]


def lies_within(observations: Observations, inner: Columns, outer: Columns) -> bool:
    return one_per_group(observations.group_codes(outer), observations.group_codes(inner)) is not None


def outermost(observations: Observations) -> list[Columns]:
    """Return the groupings that lie within no other, the one with most groups first. Several cross each other."""
    sizes = {term.group: int(observations.group_codes(term.group).max()) for term in observations.formula.random}
    found: list[Columns] = []
    for columns in sorted(sizes, key=sizes.__getitem__):
        found += [columns] * (not any(lies_within(observations, columns, outer) for outer in found))
    return found[::-1]
