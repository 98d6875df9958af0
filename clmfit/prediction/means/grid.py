"""The cells for which `means` gives a mean, and the values that it averages each one over."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from clmfit.errors import InputError
from clmfit.formula.calls import without_spaces
from clmfit.formula.names import Header, strings
from clmfit.keywords import Words
from clmfit.prediction.evaluation.ensemble import Ensemble
from clmfit.prediction.means.record import Cell, values_text
from clmfit.prediction.rows.averaged import Setting, Slice
from clmfit.prediction.rows.grid import At, Choices, grid_rows, grid_size, parse_at, variable_named, with_defaults
from clmfit.quoting import quote, quote_all, shell_word

MAX_CELLS = 5_000
MAX_BALANCED_ROWS = 10_000_000


@dataclass(frozen=True, eq=False)
class MeansGrid:
    ensemble: Ensemble
    over: tuple[str, ...]
    by: tuple[str, ...]
    given: Choices  # by --at

    @classmethod
    def of(cls, ensemble: Ensemble, over: Words, by: Words, at: At | None) -> "MeansGrid":
        given = {name: np.array(list(dict.fromkeys(own.tolist()))) for name, own in parse_at(at, ensemble).items()}
        grid = cls(ensemble, _names(over, "--over", ensemble, given), _names(by, "--by", ensemble, given), given)
        if both := [name for name in grid.over if name in grid.by]:
            raise InputError(f"{quote(both[0])} is in both --over and --by. Keep it in one of them.")
        if (size := grid_size(grid.named)) > MAX_CELLS:
            raise InputError(
                f"--over, --by and --at make {size:,} combinations, and the limit is {MAX_CELLS:,}. Name fewer "
                "variables, or choose some of their values with --at."
            )
        return grid

    @property
    def held(self) -> tuple[str, ...]:
        """The variables that only --at names. A mean is averaged over their values."""
        return tuple(name for name in self.given if name not in self.over + self.by)

    @property
    def named(self) -> Choices:
        return self._choices(self.over + self.by + self.held)

    @property
    def unnamed(self) -> list[str]:
        """The other inputs, but for those that act only through a derived variable that is named."""
        layout, named = self.ensemble.layout, self.named
        free = (own for own in (*layout.variables.values(), layout.offset) if own and own.name not in named)
        acting = {*(own.name for variable in free for own in variable.inputs), *self.ensemble.groupings}
        return [name for name in self.ensemble.inputs if name not in named and name in acting]

    @cached_property
    def cells(self) -> list[Setting]:
        """The first variable of --over varies fastest, and those of --by slowest."""
        return self._settings(self.over + self.by)

    @cached_property
    def held_settings(self) -> list[Setting]:
        return self._settings(self.held)

    @property
    def families(self) -> list[range]:
        """The runs of cells that share their values of --by."""
        size = grid_size(self._choices(self.over))
        return [range(start, start + size) for start in range(0, len(self.cells), size)]

    def position_of(self, versus: object) -> int:
        """Find within a family the mean that --versus names: a value for each variable of --over, in their order."""
        if not self.over:
            raise InputError("--versus names one of the means of --over. Name a factor there.")
        words: Sequence[object] = list(versus) if isinstance(versus, list | tuple) else [versus]
        if len(words) == 1 < len(self.over):
            words = str(words[0]).split(",")
        options = [values_text(cell, self.over, ",") for cell in self.labels[: len(self.families[0])]]
        with suppress(InputError, ValueError):
            wanted = parse_at(dict(zip(self.over, words, strict=True)), self.ensemble)
            return self._settings(self.over).index({name: float(value) for name, (value,) in wanted.items()})
        raise InputError(f"--versus {quote(str(versus))} is none of the means. Choose from {quote_all(options, 12)}.")

    def spelled(self, name: str, value: float) -> str | float:
        levels = self.ensemble.settable[name].levels
        return levels[int(value)] if levels else float(value)

    @cached_property
    def labels(self) -> list[Cell]:
        return [{name: self.spelled(name, value) for name, value in cell.items()} for cell in self.cells]

    def balanced_rows(self, size: int, n_members: int) -> Iterator[Slice]:
        """Yield every combination of the levels of the factors that are not named, with numbers at their means."""
        named = self.named
        if absent := [name for name in self.ensemble.groupings if name not in named]:
            raise InputError(
                f"--groups fitted needs to know the groups. Name {quote(absent[0])} in --over, --by or --at, or give "
                "a FILE whose rows have it."
            )
        others = {name: own for name, own in with_defaults({}, self.ensemble).items() if name not in named}
        if (total := grid_size(others) * grid_size(named)) > MAX_BALANCED_ROWS:
            raise InputError(
                f"The levels of the model's factors make {total:,} combinations, and the limit is "
                f"{MAX_BALANCED_ROWS:,}. Fix some factors with --at, or give a FILE to average over."
            )
        for rows, member in product(grid_rows(others, size), range(n_members)):
            yield Slice(member, 0, rows.values.__getitem__, np.ones(len(rows)))

    def _choices(self, names: tuple[str, ...]) -> Choices:
        choices, settable = with_defaults(self.given, self.ensemble), self.ensemble.settable
        return {name: choices.get(name, np.arange(len(settable[name].levels or ()))) for name in names}

    def _settings(self, names: tuple[str, ...]) -> list[Setting]:
        slowest_first = [values.tolist() for values in reversed(self._choices(names).values())]
        return [dict(zip(names, reversed(values), strict=True)) for values in product(*slowest_first)]


def _names(words: Words, flag: str, ensemble: Ensemble, given: Choices) -> tuple[str, ...]:
    header = Header(list(ensemble.settable))
    typed = [word for text in strings(words) for word in _split(text, header)]
    variables = [variable_named(word, flag, ensemble) for word in typed]
    for variable in variables:
        if not variable.levels and variable.name not in given:
            example = shell_word(f"{variable.name}={variable.minimum:.12g},{variable.maximum:.12g}")
            bands = [name for name, own in ensemble.settable.items() if own.levels and own.follows(variable.name)]
            raise InputError(
                f"{quote(variable.name)} is a number, so {flag} needs its values, as in --at {example}."
                + "".join(f" Or give {flag} {shell_word(name)}." for name in bands[:1])
            )
    return tuple(dict.fromkeys(variable.name for variable in variables))


def _split(text: str, header: Header) -> list[str]:
    """A name may hold a comma. Other words are returned as typed, to be refused by name."""
    for spelling in (text, without_spaces(text)):
        with suppress(InputError):
            return [name for names, _ in header.scan(spelling, ",*:", "") for name in names]
    return [word.strip() for word in text.split(",") if word.strip()]
