"""The first pass: a table of some rows, which is read as the whole would be.

Beside a sample it has an example of each label, of each way to write a number, and of each column's extremes. So the
ordinary checks find on it the levels, the decimal marks and most faults of all the rows.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from clmfit import limits
from clmfit.arrays import Array
from clmfit.errors import InputError, Notice
from clmfit.formula.names import fold, strings
from clmfit.out_of_core.passes import Passes
from clmfit.out_of_core.reader import Reader
from clmfit.out_of_core.scope import require_few_levels
from clmfit.reading import Table
from clmfit.reading.joining import compacted, is_text, joined, mixed_columns
from clmfit.reading.numerals import Shapes, shape_of
from clmfit.reading.pieces import Piece
from clmfit.variables.labels import marker_values, read_labels

_SAMPLE_ROWS = 20_000
_FEWEST_FROM_A_BLOCK = 20
_MOST_PAIRS = 50_000  # of a label and a response, for which a block gives examples
_MOST_EXAMPLES = 200_000  # of one kind in one column. A level that is passed over is found in the census

# What a row is an example of: a column, a kind of example, and what tells it from the others of that kind.
Key = tuple[str, str, object]


@dataclass(frozen=True)
class Excerpt:
    reader: Reader
    table: Table
    n_rows: int  # about how many rows of all will be fitted


@dataclass(frozen=True)
class _Offer:
    """Rows of one block. The examples among them are wanted only if no earlier block had their like."""

    table: Table
    wanted: Array
    examples: dict[Key, int]
    n_rows: int


def take_excerpt(passes: Passes, reader: Reader) -> Excerpt:
    size = max(_SAMPLE_ROWS // len(passes.pieces), _FEWEST_FROM_A_BLOCK)
    seen, counts, tables, n_rows = set[Key](), Counter[tuple[str, str]](), list[Table](), 0
    notices: dict[str, Notice] = {}
    for offer in (offer for offers in passes.over_pieces(partial(_offers, reader, size)) for offer in offers):
        new = [key for key in offer.examples if key not in seen and counts[key[:2]] < _MOST_EXAMPLES]
        seen.update(new)
        counts.update(key[:2] for key in new)
        tables.append(compacted(offer.table.take(np.union1d(offer.wanted, [offer.examples[key] for key in new]))))
        n_rows += offer.n_rows
        for notice in offer.table.notices:
            notices.setdefault(notice.code, notice)
    if mixed := mixed_columns(tables):  # as in one file, such a column is text throughout
        return take_excerpt(passes, replace(reader, text=reader.text | mixed))
    table = replace(joined(tables), notices=tuple(notices.values()))
    text = frozenset(name for name in table.frame if is_text(table.frame[name]))
    return Excerpt(replace(reader, text=text), table, n_rows)


def _offers(reader: Reader, size: int, piece: Piece) -> list[_Offer]:
    offers = []
    for table in reader.tables(piece):
        usable = np.flatnonzero(fitted := _seem_fitted(reader, table))
        sample = np.random.default_rng(len(table)).choice(usable, min(size, len(usable)), replace=False)
        wanted = np.concatenate([[0], sample, usable[_extremes(table, usable)]])
        keyed = dict(examples(reader, table, fitted, by_response=True))
        rows = np.union1d(wanted, [*keyed.values()]).astype(np.intp)
        places = dict(zip(keyed, np.searchsorted(rows, [*keyed.values()]).tolist(), strict=True))
        offers.append(_Offer(compacted(table.take(rows)), np.searchsorted(rows, wanted), places, len(usable)))
    return offers


def _seem_fitted(reader: Reader, table: Table) -> Array:
    """Flag the rows that are complete, kept by --where and of some weight, as far as this block alone can tell."""
    formula, fitted = reader.formula, np.ones(len(table), bool)
    if any(strings(reader.options.where)):
        with suppress(InputError):  # other blocks may settle it, and if not, it is raised again
            fitted = ~replace(reader, options=replace(reader.options, combine=(), order=())).prepare(table).outside
    for name in formula.columns:
        if is_text(table.frame[name]):
            fitted &= read_labels(table, name, formula.na, formula.levels).codes >= 0
            continue
        values = table.frame[name].to_numpy()
        fitted &= ~np.isnan(values)
        for marker in marker_values(table, name, formula.na) + [0.0] * (name == formula.weights):
            fitted &= values != marker
    return fitted


def _extremes(table: Table, rows: Array) -> list[int]:
    """Return, among these rows, those with each column's least value, its greatest, and its first fraction."""
    found = []
    for name in (name for name in table.frame if len(rows) and not is_text(table.frame[name])):
        values = table.frame[name].to_numpy()
        values = values if len(rows) == len(values) else values[rows]
        found += [int(values.argmin()), int(values.argmax()), int((values != np.floor(values)).argmax())]
    return found


def examples(reader: Reader, table: Table, fitted: Array, by_response: bool = False) -> Iterator[tuple[Key, int]]:
    """Yield a row for each label and each shape of one, among the rows that are `fitted` and among the others.

    With an example of each label at each level of the response, rare labels do not seem to be separated.
    """
    formula, where = reader.formula, fold(" ".join(strings(reader.options.where)))
    plain: tuple[Array, Sequence[object]] = fitted.astype(np.intp), (False, True)
    crossed = plain
    if formula.response is not None:
        codes, values = pd.factorize(table.frame[formula.response][fitted])
        require_few_levels(len(values))
        crossed = np.zeros(len(table), np.intp), [None, *values.tolist()]
        crossed[0][fitted] = codes + 1
        yield from _first_and_last((formula.response, "level"), np.zeros(len(table), np.intp), [None], *crossed)
    for name in (name for name in table.frame if is_text(table.frame[name])):
        codes, labels = table.frame[name].cat.codes.to_numpy(np.intp), table.frame[name].cat.categories.tolist()
        shapes = Shapes(labels)
        names = [shape_of(label.encode(errors="replace")) for label in shapes.examples]
        yield from _first_and_last((name, "shape"), shapes.of_label[codes], names, *plain)
        if len(labels) > limits.MAX_FACTOR_LEVELS and not table.about(name).arranged:
            named = np.array([bool(where) and fold(label) in where for label in labels])
            codes, labels = (np.cumsum(named) * named)[codes], [None, *np.array(labels, object)[named]]
        classes = crossed if by_response and len(labels) * len(crossed[1]) <= _MOST_PAIRS else plain
        yield from _first_and_last((name, "label"), codes, labels, *classes)


def _first_and_last(
    kind: tuple[str, str], codes: Array, labels: Sequence[object], classes: Array, class_names: Sequence[object]
) -> Iterator[tuple[Key, int]]:
    """Two rows of each, or a factor would look like a column of identifiers."""
    pairs, rows = codes * len(class_names) + classes, np.arange(len(codes))
    for end, step in enumerate((-1, 1)):
        found = np.full(len(labels) * len(class_names), -1)
        found[pairs[::step]] = rows[::step]
        for pair in np.flatnonzero(found >= 0)[:_MOST_PAIRS].tolist():
            label, own = divmod(pair, len(class_names))
            yield (*kind, (labels[label], class_names[own], end)), int(found[pair])
