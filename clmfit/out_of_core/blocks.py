"""Each block's observations, in the coding of the whole.

A block is read by the ordinary checks, behind some rows of the excerpt: its anchors. They give it every level and every
way of writing a number, so whatever the data decide is decided alike in all blocks, and they tell which code is which.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from clmfit.arrays import Array, portions
from clmfit.design.aggregation import occupied_cells
from clmfit.out_of_core.excerpt import Excerpt, examples
from clmfit.out_of_core.reader import Reader
from clmfit.out_of_core.scope import require_covered_response
from clmfit.reading import Table
from clmfit.reading.joining import compacted, detached, joined
from clmfit.reading.pieces import BLOCK_VALUES, Piece
from clmfit.variables.interpret import interpret
from clmfit.variables.observations import Factor, Observations

_RESPONSE = "\0"  # its key among the factors, which no column can have


@dataclass(frozen=True)
class Block:
    table: Table  # the anchors and then the block's rows, after the steps
    read: Observations  # of all these
    own: Observations  # of the block's rows alone. A level that the excerpt lacks has the code -1
    strangers: Table | None  # rows with such levels, as they are in the file


@dataclass(frozen=True)
class Coder:
    reader: Reader
    anchors: Table
    known: Mapping[str, Factor]  # the codes of the anchors that are fitted

    @classmethod
    def of(cls, excerpt: Excerpt, seen: Observations) -> "Coder":
        """`seen` are the excerpt's observations."""
        require_covered_response(seen)
        reader, factors = excerpt.reader, _factors(seen)
        fitted = np.isin(np.arange(len(excerpt.table)), seen.positions)
        rows = [row for _, row in examples(reader, excerpt.table, fitted)] + [int(seen.positions[0])]
        for factor in factors.values():
            rows += seen.positions[np.unique(factor.codes, return_index=True)[1]].tolist()
        among = np.isin(seen.positions, rows)
        formula = replace(reader.formula, factors=tuple(name for name in reader.formula.inputs if name in factors))
        return cls(
            replace(reader, formula=formula),
            detached(excerpt.table.take(np.unique(rows))),
            {name: Factor(factor.codes[among], factor.levels) for name, factor in factors.items()},
        )

    def blocks(self, piece: Piece) -> Iterator[Block]:
        return map(self.block, self.reader.tables(piece))

    def block(self, rows: Table) -> Block:
        table = self.reader.prepare(joined([self.anchors, rows]))
        read = interpret(table, self.reader.formula)
        require_covered_response(read)
        start, factors, strangers = int(np.searchsorted(read.positions, len(self.anchors))), {}, list[int]()
        for name, factor in _factors(read).items():
            known, ours = self.known.get(name, Factor(np.full(start, -1), ())), np.full(len(factor.levels), -1)
            ours[factor.codes[:start]] = known.codes
            factors[name] = Factor(ours[factor.codes], known.levels)
            if len(unknown := np.flatnonzero(factors[name].codes[start:] < 0) + start if (ours < 0).any() else ()):
                strangers += read.positions[unknown[np.unique(factor.codes[unknown], return_index=True)[1]]].tolist()
        if response := factors.pop(_RESPONSE, None):
            read = replace(read, category=response.codes, levels=response.levels)
        coded = replace(read, predictors={**read.predictors, **factors}, notices=())
        strange = compacted(rows.take(np.unique(strangers) - len(self.anchors))) if strangers else None
        return Block(table, read, coded.take(slice(start, None), same_levels=True), strange)

    def observations(self, width: int, piece: Piece) -> Iterator[Observations]:
        """Yield the fitted rows, one response to a row, in runs that leave room for `width` values each."""
        for block in self.blocks(piece):
            own = one_response_each(block.own)
            del block
            for part in portions(len(own.positions), BLOCK_VALUES // width):
                yield own.take(part, same_levels=True)


def _factors(observations: Observations) -> dict[str, Factor]:
    found: dict[str, Factor] = {
        name: column for name, column in observations.predictors.items() if isinstance(column, Factor)
    }
    if observations.category is not None:
        found[_RESPONSE] = Factor(observations.category, observations.levels)
    return found


def one_response_each(observations: Observations) -> Observations:
    """Turn a table of counts into weighted rows."""
    if observations.counts is None:
        return observations
    cells = occupied_cells(observations)
    return replace(
        observations.take(cells.rows, same_levels=True), counts=None, category=cells.category, weights=cells.count
    )


def together(parts: Sequence[Observations]) -> Observations:
    """Join rows that have one coding and one layout of the response."""
    first, sizes = parts[0], [len(part.positions) for part in parts]

    def whole(arrays: Sequence[Array | None]) -> Array | None:
        if all(own is None for own in arrays):
            return None
        return np.concatenate([np.ones(size) if own is None else own for own, size in zip(arrays, sizes, strict=True)])

    def predictor(columns: Sequence[Array | Factor]) -> Array | Factor:
        values = np.concatenate([own.codes if isinstance(own, Factor) else own for own in columns])
        return Factor(values, columns[0].levels) if isinstance(columns[0], Factor) else values

    return replace(
        first,
        category=whole([part.category for part in parts]),
        counts=whole([part.counts for part in parts]),
        weights=whole([part.weights for part in parts]),
        offset=whole([part.offset for part in parts]),
        predictors={name: predictor([part.predictors[name] for part in parts]) for name in first.predictors},
        positions=np.arange(sum(sizes)),
    )
