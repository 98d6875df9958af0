"""--combine and --order: the levels of a factor, merged and arranged."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from clmfit.errors import InputError, Notice
from clmfit.formula.names import Header
from clmfit.formula.terms import split_labels
from clmfit.quoting import quote, quote_all
from clmfit.reading import Source, Table
from clmfit.reading.declarations import Declaration
from clmfit.reading.header import tidy
from clmfit.reading.table import Step, text_column
from clmfit.variables.codes import as_held
from clmfit.variables.factors import group_labels, level_order
from clmfit.variables.given_levels import mend_commas
from clmfit.variables.labels import Markers, Matcher, read_labels
from clmfit.variables.merging import MOST_READINGS, Finder, joined_name, readings
from clmfit.variables.observations import Factor
from clmfit.variables.preparation.base import Prepared, split_assignment, with_column

Merge = tuple[str, ...]  # a column, a new level, and the levels that it joins


class Recoded(Prepared):
    def __init__(
        self,
        inner: Source,
        na: Markers,
        combine: Sequence[str],
        order: Sequence[str],
        keep_case: bool,
        known: Sequence[Merge],
    ) -> None:
        """The `known` merges are those of a saved model. The data need not have all of their levels."""
        header = Header(inner.header)
        self._flags = {
            "--combine": [split_assignment(text, header, "--combine", "COLUMN=A+B") for text in combine],
            "--order": [split_assignment(text, header, "--order", "COLUMN=A,B,C") for text in order],
        }
        self._known = [(header.column(name, "--combine"), *rest) for name, *rest in known if header.has(name)]
        self._names = {name for pairs in self._flags.values() for name, _ in pairs} | {own[0] for own in self._known}
        self._keep_case, self._made = keep_case, dict[Merge, None]()
        super().__init__(inner, na)

    def needs(self, columns: Sequence[str], text: Collection[str]) -> tuple[list[str], set[str]]:
        return self.inner.needs(columns, {*text, *self._names})

    def read(self, columns: Sequence[str], text: Collection[str] = (), na: Collection[str] = ()) -> Table:
        table = self.inner.read(columns, {*text, *self._names}, na)
        for name in (name for name in columns if name in self._names):
            table = self._recoded(table, name)
        size, merges = int((~table.outside).sum()), {"--combine": tuple(self._made), "--order": ()}
        steps = (
            Step(flag, (*map("=".join, own),), size, size, merges=merges[flag])
            for flag, own in self._flags.items()
            if own
        )
        return replace(table, steps=(*table.steps, *steps))

    def _recoded(self, table: Table, name: str) -> Table:
        labels = read_labels(table, name, self.na)
        groups = group_labels(labels, self._keep_case, as_codes=True)
        factor = groups.factor(labels, level_order(groups.names, table.about(name).arranged))
        notices, is_ordered = groups.notices, groups.numeric or getattr(table.frame[name].dtype, "ordered", False)
        for text in (text for column, text in self._flags["--combine"] if column == name):
            for merge in self._parsed(table, name, factor.levels, text):
                factor, self._made[merge] = self._merged(factor, merge), None
        for merge in (merge for merge in self._known if merge[0] == name):
            factor = self._merged(factor, merge)
        for text in (text for column, text in self._flags["--order"] if column == name):
            (factor, absent), is_ordered = self._ordered(table, name, factor, text), True
            notices += absent
        codes = np.where(factor.codes < 0, len(factor.levels), factor.codes)
        frame = with_column(table, name, text_column(codes, [*factor.levels, ""], is_ordered))
        declared = {**table.declared, name: Declaration(categorical=True, arranged=True)}
        return replace(table, frame=frame, declared=declared, notices=(*table.notices, *notices))

    def _finder(self, table: Table, name: str, levels: Sequence[str]) -> Finder:
        matcher = Matcher(levels, self._keep_case)
        return lambda word: matcher.find_typed(tidy(as_held([word], table, name)[0]))

    def _parsed(self, table: Table, name: str, names: Sequence[str], text: str) -> list[Merge]:
        found = islice(readings(text, self._finder(table, name, names)), MOST_READINGS)
        sound = {runs for runs in found if all(len(set(run)) > 1 for run in runs)}
        if len(sound) != 1:
            problem = "can be read in several ways" if sound else "does not join two or more of its levels"
            raise InputError(
                f"--combine {quote(text)} for {quote(name)} {problem}. They are {quote_all(names, 12)}. Join them with "
                "+, and put double quotes around one that holds a + or a comma."
            )
        runs = [[names[level] for level in dict.fromkeys(run)] for run in sound.pop()]
        if len(set().union(*runs)) < sum(map(len, runs)):
            raise InputError(f"--combine {quote(text)} puts a level of {quote(name)} in two groups. Keep it in one.")
        if clash := next((new for new in map(joined_name, runs) if new in names), None):
            raise InputError(f"--combine would give {quote(name)} a second level {quote(clash)}. Rename that level.")
        return [(name, joined_name(run), *run) for run in runs]

    def _merged(self, factor: Factor, merge: Merge) -> Factor:
        """The new level stands where the first of its parts did."""
        matcher = Matcher(merge[1:], self._keep_case)
        renamed = [own if matcher.find_typed(own) is None else merge[1] for own in factor.levels]
        place, levels = pd.factorize(np.array(renamed, object))
        return Factor(np.append(place, -1)[factor.codes], tuple(levels))

    def _ordered(self, table: Table, name: str, factor: Factor, text: str) -> tuple[Factor, list[Notice]]:
        names = factor.levels
        words = mend_commas([*map(tidy, split_labels(text, "--order"))], names)
        found = [*map(self._finder(table, name, names), words)]
        order = [level for level in found if level is not None]
        left_out = sorted(set(factor.codes[~table.outside].tolist()).difference(order, [-1]))
        if left_out or len(set(order)) < len(order):
            problem = f"leaves out {quote_all([names[level] for level in left_out])}" if left_out else "repeats a level"
            raise InputError(
                f"--order for {quote(name)} {problem}. Name each of its levels once: {quote_all(names, 12)}."
            )
        order += sorted(set(range(len(names))).difference(order))
        absent = [word for word, level in zip(words, found, strict=True) if level is None]
        notice = Notice("label_absent", f"--order names {quote_all(absent)}, which {quote(name)} never has.")
        return factor.in_order(order), [notice] * bool(absent)
