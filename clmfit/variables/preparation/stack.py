"""--stack: a column for each visit or item becomes a row for each."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from clmfit.arrays import Array
from clmfit.errors import InputError, Notice
from clmfit.formula.names import Header, listed_columns, repeated
from clmfit.formula.spec import ROW_NUMBER, Formula
from clmfit.quoting import quote
from clmfit.reading import Source, Table
from clmfit.reading.declarations import Declaration, ValueLabels, common_order
from clmfit.reading.table import Names, Step, text_column
from clmfit.variables.labels import Markers, column_of
from clmfit.variables.preparation.base import Prepared

_USUAL_KEY = "item"


class Stacked(Prepared):
    """The rows of one source row stay together, in the order of the columns."""

    def __init__(self, inner: Source, na: Markers, texts: Sequence[str], key: str | None) -> None:
        if not texts:
            raise InputError("--stack-key names the factor that --stack makes. Add --stack NAME=COLUMNS, or drop it.")
        self._key, stacks = str(key or _USUAL_KEY), [_parse(text, Header(inner.header)) for text in texts]
        self._stacks, self._items = dict(stacks), stacks[0][1]
        if len({len(columns) for _, columns in stacks}) > 1:
            sizes = " and ".join(f"{len(columns)} for {quote(name)}" for name, columns in stacks)
            raise InputError(f"Each --stack needs as many columns as the others, but there are {sizes}. Even them up.")
        gone = {column for _, columns in stacks for column in columns}
        self._kept = [position for position, name in enumerate(inner.header) if name not in gone]
        made = [ROW_NUMBER, self._key, *(name for name, _ in stacks)]
        header = [*(inner.header[position] for position in self._kept), *made]
        if twice := [name for name in made if header.count(name) > 1]:
            remedy = {self._key: "Give another --stack-key", ROW_NUMBER: "Rename that column"}
            raise InputError(
                f"--stack would make a second column {quote(twice[0])}. {remedy.get(twice[0], 'Give it another name')}."
            )
        super().__init__(inner, na)
        self.header = Names(header)

    def read(self, columns: Sequence[str], text: Collection[str] = (), na: Collection[str] = ()) -> Table:
        stacks = {name: self._stacks[name] for name in columns if name in self._stacks}
        plain = [name for name in columns if self.position(name) < len(self._kept)]
        as_text = {*text, *(column for name in stacks if name in text for column in stacks[name])}
        wide = self.inner.read([*dict.fromkeys([*plain, *sum(stacks.values(), [])])] or self._items[:1], as_text, na)
        size, width = len(wide), len(self._items)
        long = replace(wide, frame=wide.frame[plain]).take(np.repeat(np.arange(size), width))
        made: dict[str, object] = {ROW_NUMBER: np.repeat(np.arange(1.0, size + 1), width)}
        made[self._key] = text_column(np.tile(np.arange(width), size), self._items)
        declared = {**wide.declared, self._key: Declaration(categorical=True, arranged=True)}
        for name, sources in stacks.items():
            kinds = {column_of(wide, column).dtype.kind == "f" for column in sources}
            made[name], declared[name] = _joined(
                self.inner.read(sources, sources, na) if len(kinds) > 1 else wide, sources
            )
        frame = pd.DataFrame(
            {name: made[name] if name in made else long.frame[name] for name in columns}, long.frame.index
        )
        values = tuple(f"{name}={','.join(sources)}" for name, sources in self._stacks.items())
        step = Step("--stack", values, size, size * width, self._key)
        return replace(long, frame=frame, declared=declared, steps=(*wide.steps, step))

    def _reshaped(self, frame: pd.DataFrame) -> pd.DataFrame:
        rows = np.repeat(np.arange(len(frame)), len(self._items))
        made = {ROW_NUMBER: rows + 1, self._key: np.tile(np.array(self._items, object), len(frame))}
        for name, sources in self._stacks.items():
            made[name] = frame.iloc[:, [*map(self.inner.position, sources)]].to_numpy().ravel()
        return frame.iloc[rows, self._kept].reset_index(drop=True).assign(**made)


def _parse(text: str, header: Header) -> tuple[str, list[str]]:
    name, _, rest = (part.strip() for part in text.partition("="))
    if not name or len(columns := listed_columns(rest, header, "--stack")) < 2:
        raise InputError(f"--stack {quote(text)} needs a name and two or more columns, as in pain=week1..week4.")
    if column := repeated(columns):
        raise InputError(f"--stack names {quote(column)} more than once. Give each column once.")
    return name, columns


def _joined(table: Table, sources: Sequence[str]) -> tuple[object, Declaration]:
    """An order of the categories, or value labels, are kept if the columns agree in them."""
    columns, abouts = [table.frame[name] for name in sources], [table.about(name) for name in sources]
    agree = all(replace(own, labels=None) == replace(abouts[0], labels=None) for own in abouts)
    coded = [own.labels for own in abouts if own.labels]
    behind = {label: code for own in coded for label, code in own.behind.items()}
    about = replace(abouts[0], labels=None) if agree else Declaration()
    if len(coded) == len(abouts) and all(own.of_code == coded[0].of_code for own in coded):
        about = replace(about, labels=ValueLabels(coded[0].of_code, behind))
    if columns[0].dtype.kind == "f":
        return np.column_stack(columns).ravel(), about
    orders = [[label for label in column.cat.categories if label] for column in columns]
    order, labels = common_order(orders), dict.fromkeys(label for own in orders for label in own)
    is_ordered = all(column.cat.ordered for column in columns)
    if is_ordered and about.labels and behind.keys() == labels.keys():
        order = sorted(labels, key=lambda label: float(behind[label]))
    index = pd.Index([*(order or labels), ""], dtype=object)
    codes = np.column_stack([np.append(index.get_indexer(own.cat.categories), -1)[own.cat.codes] for own in columns])
    about = replace(about, arranged=about.arranged and order is not None)
    return text_column(codes.ravel(), list(index), is_ordered and order is not None), about


def dependence_notices(table: Table, formula: Formula, positions: Array) -> list[Notice]:
    """The answers of one person are not independent, and taking them so makes intervals too narrow."""
    step = next((step for step in table.steps if step.flag == "--stack"), None)
    if step is None or formula.cluster or formula.random or table.origins is None:
        return []
    if np.diff(table.origins[positions]).all():
        return []
    message = (
        f"The rows that --stack made from one row, one for each {quote(step.key)}, are fitted as independent, so the "
        f"standard errors are wrong. Add --cluster {ROW_NUMBER}, or --random {ROW_NUMBER}."
    )
    return [Notice("stacked_rows", message)]
