"""The rows of a file that `effects` and `means` average over, and what each of them counts for."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from clmfit.arrays import Array, positions_by
from clmfit.design.coding import Values
from clmfit.errors import InputError, Notice
from clmfit.formula.names import Header
from clmfit.inference.units import FEW_UNITS
from clmfit.prediction.evaluation.ensemble import Ensemble
from clmfit.prediction.evaluation.evaluator import Evaluator
from clmfit.prediction.provenance import Provenance
from clmfit.prediction.rows.cautions import RowWarnings
from clmfit.prediction.rows.reading import NewRows, read_rows
from clmfit.prediction.vocabulary import Rows
from clmfit.quoting import listing, quote, quote_all
from clmfit.reading import Source, Table
from clmfit.reading.numerals import plain_number
from clmfit.variables.conversion import numbers
from clmfit.variables.labels import Matcher, read_labels
from clmfit.variables.membership import crossed, membership
from clmfit.variables.observations import Factor

MAX_SUBGROUPS = 1_000
_CONSEQUENCES = {
    "rows_dropped": "The averages leave such rows out.",
    "thresholds_cross": "All the averages leave such rows out, and so describe the others alone.",
}

Setting = dict[str, float]  # numbers, or positions among a factor's levels


@dataclass(frozen=True)
class Slice:
    """Some complete rows of one subgroup, for one imputation's model to average over."""

    member: int
    subgroup: int
    values: Values
    weights: Array
    owners: Array | None = None  # of the rows, if they are sampled

    def setting(self, changes: Mapping[str, float]) -> Values:
        """Return the values as they would be if every row had these."""
        columns = {name: np.full(len(self.weights), value) for name, value in changes.items()}
        return lambda name: columns[name] if name in columns else self.values(name)


class AveragedRows:
    """Iterating reads the file. Rows count as they did in the fit, so the layout of the data does not matter."""

    def __init__(
        self,
        ensemble: Ensemble,
        source: Source,
        size: int,
        weights: str | None,
        by: Sequence[str] = (),
        replaced: Mapping[str, object] = {},
    ) -> None:
        """The `by` columns divide the rows into subgroups. The file's values of the `replaced` variables go unused."""
        self._ensemble, self._source, self._size, self._replaced = ensemble, source, size, replaced
        self._header, self._notices = Header(source.header), list[Notice]()
        self._warnings = RowWarnings(ensemble.layout)
        self._frequencies, self.sampling_weights = self._weight_columns(weights)
        self._members = self._imputation_of_rows()
        self.subgroups, self._subgroup_of_rows = self._divide(by)
        self._counts: dict[tuple[int, int], float] = defaultdict(float)
        self._crosses: Callable[[Slice], Array] | None = None
        self._first_units: list[tuple[Array, Array, Array]] = []  # subgroups, owners and weights in one imputation

    def __iter__(self) -> Iterator[Slice]:
        sampling = [[self.sampling_weights]] if self.sampling_weights else []
        columns = [name for names in (*self._frequencies, *sampling) for name in names]
        for rows in read_rows(self._ensemble, self._source, self._size, self._replaced, columns):
            assert rows.batch is not None
            counts = self._product_of_sums(rows.batch.table, self._frequencies)
            yield from self._slices(rows, counts, counts * self._product_of_sums(rows.batch.table, sampling))
        self._require_rows()

    def without_crossing(self, evaluators: Sequence[Evaluator], settings: Callable[[Slice], list[Setting]]) -> Self:
        """Leave out the rows whose thresholds cross under any of their `settings`, in any imputation that uses them."""

        def crosses(rows: Slice) -> Array:
            found = np.zeros(len(rows.weights), bool)
            for evaluator in evaluators if self._members is None else [evaluators[rows.member]]:
                for setting in settings(rows):
                    with np.errstate(all="ignore"):
                        crossed = evaluator.at(rows.setting(setting), len(found)).crossed
                    found = np.any([found, *crossed.values()], axis=0)
            return found

        self._crosses = crosses if self._ensemble.layout.nominal else None
        return self

    def n_observations(self, subgroup: int | None = None) -> float:
        """Per imputation, once the file has been read."""
        total = sum(count for (_, own), count in self._counts.items() if subgroup in (None, own))
        return total / self._n_members

    def notices(self) -> list[Notice]:
        read = self._warnings.notices(_CONSEQUENCES)
        return [*self._notices, *read, *self._sampling_notices()]

    @property
    def provenance(self) -> Provenance:
        sampling = self._ensemble.sampling
        if sampling is None:
            return replace(self._ensemble.provenance, rows=Rows.fixed)
        return replace(self._ensemble.provenance, rows=Rows.sampled, sampled=(sampling.noun, sampling.df))

    def _sampling_notices(self) -> list[Notice]:
        """Count each subgroup's units as Kish does."""
        if (sampling := self._ensemble.sampling) is None:
            return []
        sizes, (subgroups, owners, weights) = sampling.influences[0].owner_sizes, zip(*self._first_units, strict=True)
        pairs, codes = np.unique(np.hstack(subgroups) * len(sizes) + np.hstack(owners), return_inverse=True)
        (subgroup, owner), totals = np.divmod(pairs, len(sizes)), np.bincount(codes, np.hstack(weights))
        totals = totals / totals.max()
        with np.errstate(invalid="ignore"):
            counts = np.bincount(subgroup, totals) ** 2 / np.bincount(subgroup, totals**2 / sizes[owner])
        few = [
            f"{', '.join(self.subgroups[own].values()) or 'all rows'} ({counts[own]:.0f})"
            for own in np.flatnonzero(counts < FEW_UNITS)
        ]
        message = (
            f"Some averages rest, in effect, on only a few {sampling.noun}: {listing(few)}. Their intervals tend to "
            "be too narrow, so treat them as rough."
        )
        return [Notice("few_units", message)] if few else list(sampling.notices)

    @property
    def _n_members(self) -> int:
        return len(self._ensemble.imputations) or 1

    def _slices(self, rows: NewRows, counts: Array, weights: Array) -> Iterator[Slice]:
        span, zeros = slice(rows.first, rows.first + len(rows)), np.zeros(len(rows), np.intp)
        members = zeros if self._members is None else self._members[span]
        subgroups = zeros if self._subgroup_of_rows is None else self._subgroup_of_rows[span]
        complete, wanted = rows.complete & ~np.isnan(weights) & (subgroups >= 0), (members >= 0) & ~rows.outside
        owners = self._owners(span)
        complete &= owners is None or owners >= 0
        self._warnings.look_at(rows, rows.complete & wanted, self._replaced)
        self._warnings.add("rows_dropped", "A value is missing", rows, np.flatnonzero(~complete & wanted))
        used = np.flatnonzero(complete & wanted & (weights > 0))
        keys = members[used] * len(self.subgroups) + subgroups[used]
        for own in (used[same] for same in positions_by(keys)):
            subgroup = int(subgroups[own[0]])
            if self._crosses:
                crossed = self._crosses(Slice(int(members[own[0]]), subgroup, rows.values_in(own), weights[own]))
                self._warnings.add("thresholds_cross", "Thresholds cross", rows, own[crossed])
                if not len(own := own[~crossed]):
                    continue
            values = rows.values_in(own)
            for member in range(self._n_members) if self._members is None else [int(members[own[0]])]:
                self._counts[member, subgroup] += float(counts[own].sum())
                if owners is not None and not member:
                    self._first_units.append((subgroups[own], owners[own], weights[own]))
                yield Slice(member, subgroup, values, weights[own], None if owners is None else owners[own])

    def _owners(self, span: slice) -> Array | None:
        """A row has an owner in at most one imputation."""
        sampling = self._ensemble.sampling
        return None if sampling is None else np.max([own.owners[span] for own in sampling.influences], axis=0)

    def _require_rows(self) -> None:
        if not self._counts:
            raise InputError(
                f"No row is complete{', with thresholds in order,' * bool(self._crosses)} and has a positive weight, "
                "so there is nothing to average. Check the file."
            )
        present = {member for member, _ in self._counts}
        if absent := [label for member, label in enumerate(self._ensemble.imputations) if member not in present]:
            column = quote(self._ensemble.imputation)
            raise InputError(
                f"No complete row has {quote_all(absent)} in {column}, and each imputation's model averages over its "
                f"own rows. Give the whole stacked file, or remove {column} to use the same rows for all."
            )

    def _weight_columns(self, weights: str | None) -> tuple[list[list[str]], str | None]:
        """Return the frequencies, as lists of columns whose sums are multiplied, and the sampling weights."""
        model, header = self._ensemble.model, self._header
        if weights:
            column = header.column(weights, "--weights")
            return ([], column) if model.sampling_weights else ([[column]], None)
        sums = [[name] for name in (model.weights, model.group_weights) if name]
        if model.counts:
            sums.append(list(model.counts))
        if absent := [name for names in sums for name in names if not header.has(name)]:
            message = (
                f"The fit counted rows by {quote_all(absent)}, which these data lack, so each row counts once. "
                "--weights names a column of frequencies."
            )
            sums = []
            self._notices.append(Notice("unweighted", message))
        if (sampling := model.sampling_weights) and not header.has(sampling):
            message = (
                f"These data lack the fit's sampling weights, {quote(sampling)}, so the averages describe these rows "
                "and not the population that was sampled. --weights names a column of sampling weights."
            )
            sampling = None
            self._notices.append(Notice("unweighted", message))
        frequencies = [[header.column(name, "--weights") for name in names] for names in sums]
        return frequencies, sampling and header.column(sampling, "--weights")

    def _product_of_sums(self, table: Table, sums: list[list[str]]) -> Array:
        weights = np.ones(len(table))
        for names in sums:
            columns = np.array([numbers(table, name, self._ensemble.model.na) for name in names])
            if (columns < 0).any():
                column, row = np.argwhere(columns < 0)[0]
                raise InputError(
                    f"{quote(names[column])} is negative on {table.locate(row)}, but it counts rows. Correct it."
                )
            weights *= columns.sum(axis=0)
        return weights

    def _imputation_of_rows(self) -> Array | None:
        """Return -1 for the rows of no fitted imputation, or None if all imputations share the rows."""
        ensemble = self._ensemble
        if ensemble.imputation is None or not self._header.has(ensemble.imputation):
            return None
        factor, matcher = self._factor(ensemble.imputation), Matcher(ensemble.imputations, ensemble.model.keep_case)
        found = [matcher.find(label, plain_number(label)) for label in factor.levels]
        if others := [label for label, member in zip(factor.levels, found, strict=True) if member is None]:
            message = f"Left out the rows of imputation {listing(others)}, which the fit did not use."
            self._notices.append(Notice("original_left_out", message))
        return np.array([-1 if member is None else member for member in (*found, None)])[factor.codes]

    def _divide(self, by: Sequence[str]) -> tuple[list[dict[str, str]], Array | None]:
        """Return the labels of each subgroup, and each row's subgroup, which is -1 where a label is missing."""
        if not by:
            return [{}], None
        factors = {name: self._factor(name) for name in by}
        distinct, of_rows = crossed(factors, np.all([factor.codes >= 0 for factor in factors.values()], axis=0))
        if len(distinct) > MAX_SUBGROUPS:
            raise InputError(
                f"--by makes {len(distinct):,} groups, and the limit is {MAX_SUBGROUPS:,}. Use a column with fewer "
                "values, such as bands of a number."
            )
        return distinct, of_rows

    def _factor(self, name: str) -> Factor:
        """A column is read whole, so that a label means the same in every piece of the file."""
        model, column = self._ensemble.model, self._header.column(name, "--by")
        levels = variable.levels or () if (variable := self._ensemble.inputs.get(name)) else ()
        table = self._source.read([column], text=[column])
        return membership(read_labels(table, column, model.na, levels).keeping(~table.outside), model.keep_case)[0]
