"""--merge: neighbouring levels of the response become one."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice, pairwise

import numpy as np

from clmfit.arrays import Array
from clmfit.errors import InputError
from clmfit.formula.names import repeated
from clmfit.quoting import quote, quote_all, shell_flag

Run = tuple[int, ...]  # positions on the scale
Finder = Callable[[str], int | None]  # from a level as the user typed it to its position

MOST_READINGS = 1000
_MOST_SEPARATORS_IN_A_LABEL = 12


def merge_flag(levels: Sequence[str], runs: Iterable[Sequence[int]]) -> str:
    """Return a flag, ready to paste, that merges these runs of positions and keeps the merges that made `levels`."""
    wanted = [joined_name(group) for group in _grouped(levels, runs) if len(group) > 1 or _is_merged(group[0])]
    return shell_flag("--merge", ",".join(wanted))


def merge_levels(levels: Sequence[str], texts: Iterable[str], find: Finder) -> tuple[tuple[str, ...], Array]:
    """Return the shorter scale, and the position on it of each of `levels`."""
    groups = _grouped(levels, [run for text in texts for run in _runs(text, levels, find)])
    names = tuple(map(joined_name, groups))
    if len(names) < 2:
        raise InputError("--merge leaves the response with one level, and a model needs two. Merge fewer levels.")
    if twice := repeated(names):
        raise InputError(f"--merge would make a second level named {quote(twice)}. Rename that level in the file.")
    return names, np.repeat(np.arange(len(groups)), [len(group) for group in groups])


def _grouped(levels: Sequence[str], runs: Iterable[Sequence[int]]) -> list[Sequence[str]]:
    """Split the whole scale into groups. Runs that overlap make one group."""
    within = {position for run in runs for position in range(min(run) + 1, max(run) + 1)}
    cuts = [position for position in range(1, len(levels)) if position not in within]
    return [levels[start:stop] for start, stop in pairwise([0, *cuts, len(levels)])]


def joined_name(names: Sequence[str]) -> str:
    """Spaces keep grades such as + and ++ apart."""
    spaced = any(name.startswith("+") or name.endswith("+") for name in names)
    return (" + " if spaced else "+").join(names)


def merged_parts(name: str) -> list[str]:
    """Return the levels that were joined to make this one, if its name suggests that any were."""
    return name.split(" + " if " + " in name else "+") if _is_merged(name) else [name]


def _is_merged(name: str) -> bool:
    return "+" in name[1:-1] and name.strip("+") != "" and not re.fullmatch(r"[^+]*\++|[\d.]+e\+\d+", name)


def _runs(text: str, levels: Sequence[str], find: Finder) -> Sequence[Run]:
    """Labels may hold "+" and ",", so every way to cut the text is tried, and the scale decides among them."""
    found = list(islice(readings(text, find), MOST_READINGS))
    if not found:
        pieces = (piece.strip() for piece in re.split("[+,]", text))
        unknown = next((piece for piece in pieces if piece and find(piece) is None), text)
        raise InputError(
            f"--merge names {quote(unknown)}, which is not a level of the response. Its levels are "
            f"{quote_all(levels, 12)}. Join neighbours with +, as in {merge_flag(levels, [(0, 1)])}; "
            "a level that nobody chose must be in --levels."
        )
    faults = [_fault(reading, levels) for reading in found]
    sound = [reading for reading, fault in zip(found, faults, strict=True) if fault is None]
    if not sound:
        raise InputError(str(faults[0]))
    outcomes = {frozenset(frozenset(run) for run in reading if len(run) > 1) for reading in sound}
    if len(outcomes - {frozenset()}) > 1:
        raise InputError(f"--merge {quote(text)} can be read in several ways. Put double quotes around each label.")
    return max(sound, key=lambda reading: sum(len(run) > 1 for run in reading))


def readings(text: str, find: Finder) -> Iterator[tuple[Run, ...]]:
    """Yield each way to cut the whole text into levels. "+" continues a run and "," ends it."""
    cuts = [match.start() for match in re.finditer("[+,]", text)] + [len(text)]
    starts = [0, *(cut + 1 for cut in cuts)]
    # From the end backwards: the levels that can begin at each start and leave a rest that can be read too.
    steps: dict[int, list[tuple[int, int]]] = {}
    for first in reversed(range(len(cuts))):
        lasts = range(first, min(first + _MOST_SEPARATORS_IN_A_LABEL + 1, len(cuts)))
        open_ends = [last for last in lasts if last + 1 == len(cuts) or steps[last + 1]]
        found = [(last, find(_unquoted(text[starts[first] : cuts[last]]))) for last in open_ends]
        steps[first] = [(last, position) for last, position in found if position is not None]
    pending: list[tuple[int, tuple[Run, ...], Run]] = [(0, (), ())]
    while pending:
        first, done, run = pending.pop()
        for last, position in steps[first]:
            if last + 1 == len(cuts):
                yield (*done, (*run, position))
            elif text[cuts[last]] == "+":
                pending.append((last + 1, done, (*run, position)))
            else:
                pending.append((last + 1, (*done, (*run, position)), ()))


def _unquoted(piece: str) -> str:
    piece = piece.strip()
    return piece[1:-1].replace('""', '"') if re.fullmatch(r'"(?:[^"]|"")+"', piece) else piece


def _fault(reading: Sequence[Run], levels: Sequence[str]) -> str | None:
    for run in reading:
        low, high = min(run), max(run)
        # `merge_flag` cannot tell the label "A+B" from an earlier merge, and so lists it.
        if low == high and not _is_merged(levels[low]):
            example = merge_flag(levels, [(low - 1, low) if low else (0, 1)])
            return f"--merge has {quote(levels[low])} on its own. Join it to a neighbour with +, as in {example}."
        if skipped := sorted(set(range(low, high)) - set(run)):
            return (
                f"--merge joins {quote(levels[low])} and {quote(levels[high])} but not "
                f"{quote_all([levels[position] for position in skipped], 3)} between them. "
                f"Only neighbours can be merged, and the order is {quote_all(levels, 12)}."
            )
        if twice := repeated(levels[position] for position in run):
            return f"--merge names {quote(twice)} twice in one group. Name it once."
    return None
