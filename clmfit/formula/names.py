"""From the names that a user types to the columns of a file."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

from clmfit.errors import InputError
from clmfit.keywords import Words
from clmfit.quoting import LONGEST_NAME, quote, quote_all
from clmfit.reading.header import tidy
from clmfit.reading.numerals import AS_TYPED
from clmfit.reading.table import Names

_QUESTION_CODE = re.compile(r"([\w#\[\]]+)\. ")


class NoSuchColumn(InputError):
    pass


def fold(name: str) -> str:
    """Return a form in which case, spacing, curly quotes and the ".0" of a whole number make no difference."""
    folded = " ".join(tidy(name).translate(AS_TYPED).casefold().split())
    return folded[:-2] if folded.endswith(".0") and folded[:-2].lstrip("-").isdecimal() else folded


def strings(words: Words | None) -> list[str]:
    """Return the strings given for a list flag. From Python, a name may be a number."""
    if words is None:
        return []
    return [str(word) for word in words] if hasattr(words, "__iter__") and not isinstance(words, str) else [str(words)]


def distinct(names: Iterable[str | None]) -> tuple[str, ...]:
    """Return the names once each, in their order and without None."""
    return tuple(dict.fromkeys(name for name in names if name is not None))


def repeated(names: Iterable[str]) -> str | None:
    """Return the name that is there most often, if any is there twice."""
    return next((name for name, uses in Counter(names).most_common(1) if uses > 1), None)


class Header:
    """The columns of a file, indexed for matching."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names, self._advice = tuple(names), names.advice if isinstance(names, Names) else ""
        self._exact: dict[str, list[int]] = {}
        self._folded: dict[str, list[int]] = {}
        self._items: dict[str, list[int]] = {}  # "room" for "Question - Room", and "q1[a]" for "Q1[a]. Question"
        for position, name in enumerate(self.names):
            if name:
                self._exact.setdefault(name, []).append(position)
                folded = fold(name)
                self._folded.setdefault(folded, []).append(position)
                for dash in re.finditer(" - ", folded):
                    self._items.setdefault(folded[dash.end() :], []).append(position)
                if code := _QUESTION_CODE.match(folded):
                    self._items.setdefault(code[1], []).append(position)
        self._longest = max(map(len, self.names), default=0)

    def has(self, name: str) -> bool:
        return self._loosely(name) is not None

    def column(self, name: str, flag: str) -> str:
        found = self._loosely(name)
        if found is None:
            raise self.unknown(name, flag)
        return self.names[self._only(found, flag)]

    def scan(self, text: str, separators: str, flag: str) -> Iterator[tuple[tuple[str, ...], str]]:
        """Yield each name or run with the separator that follows it ("" at the end). A gap yields no columns.

        A separator may be part of a name, so the longest stretch that names a column wins. Exact spellings get the
        first try, over the whole text.
        """
        cuts = [match.start() for match in re.finditer(f"[{re.escape(separators)}]", text)] + [len(text)]
        items = self._split(text, cuts, separators, self._exactly)
        if isinstance(items, str):
            items = self._split(text, cuts, separators, self._loosely)
        if isinstance(items, str):
            ends = items.split("..") if items.count("..") == 1 else [items]
            raise self.unknown(next((end for end in ends if end.strip() and not self.has(end)), items), flag)
        for ends_found, separator in items:
            yield self._expand(ends_found, flag), separator

    def _split(
        self, text: str, cuts: list[int], separators: str, find: Callable[[str], list[int] | None]
    ) -> list[tuple[list[list[int]], str]] | str:
        """Return the items of the text, or else the first piece that names nothing."""
        reach = 2 * max((sum(map(name.count, separators)) for name in self.names), default=0)
        items, start, index = [], 0, 0
        while index < len(cuts):
            for last in range(min(index + reach, len(cuts) - 1), index - 1, -1):
                if found := self._name_or_run(text[start : cuts[last]].strip(), find):
                    break
            else:
                if text[start : cuts[index]].strip():
                    return text[start : cuts[index]].strip()
                found, last = [], index
            items.append((found, text[cuts[last] : cuts[last] + 1]))
            start, index = cuts[last] + 1, last + 1
        return items

    def _name_or_run(self, text: str, find: Callable[[str], list[int] | None]) -> list[list[int]]:
        if found := find(text):
            return [found]
        # Names may end in dots or hold two, as R's do, so every ".." is tried.
        for dots in re.finditer(r"(?=\.\.)", text[: 2 * self._longest + 10]):
            if (first := find(text[: dots.start()])) and (last := find(text[dots.start() + 2 :])):
                return [first, last]
        return []

    def _exactly(self, name: str) -> list[int] | None:
        return self._exact.get(name) or self._exact.get(tidy(name))

    def _loosely(self, name: str) -> list[int] | None:
        return self._exactly(name) or self._folded.get(fold(name)) or self._items.get(fold(name))

    def _expand(self, ends: list[list[int]], flag: str) -> tuple[str, ...]:
        if not ends:
            return ()
        first, last = self._only(ends[0], flag), self._only(ends[-1], flag)
        step = 1 if last >= first else -1
        run = range(first, last + step, step)
        for position in run:
            if not self.names[position]:
                raise InputError(
                    f"{flag}: the run from {quote(self.names[first])} to {quote(self.names[last])} takes in column "
                    f"{position + 1}, which has no name. List the columns one by one."
                )
            self._only(self._exact[self.names[position]], flag)
        return tuple(self.names[position] for position in run)

    def _only(self, positions: list[int], flag: str) -> int:
        if len(positions) == 1:
            return positions[0]
        spellings = list(dict.fromkeys(self.names[position] for position in positions))
        if len(spellings) > 1:
            raise InputError(f"{flag}: the name could mean {_alternatives(spellings)}. Type it exactly.")
        places = " and ".join(str(position + 1) for position in positions[:4])
        raise InputError(
            f"{flag}: the header has {quote(spellings[0])} more than once (columns {places}). "
            "Rename the duplicates in the file."
        )

    def unknown(self, name: str, flag: str) -> InputError:
        import difflib

        known = self._items | self._folded
        keys = difflib.get_close_matches(fold(name)[:LONGEST_NAME], list(known), n=3)
        close = list(dict.fromkeys(self.names[known[key][0]] for key in keys))
        listing = f"The columns are {quote_all([column for column in self.names if column], 12)}."
        if re.search(r"[+~]", name) and any(self.has(part) for part in re.split(r"[+~]", name)):
            remedy = "Separate the names with commas, as in a,b,a:b."
        elif re.search(r"\w\(.+\)|\^\d", name) and any(self.has(part) for part in re.findall(r"[\w.]+", name)):
            remedy = "That is not one of the functions of a term, which I(x + 1), cut and spline are."
        elif len(self.names) == 1:
            remedy = f"The only column is {quote(self.names[0])}. {self._advice}"
        elif close:
            remedy = f"Did you mean {_alternatives(close)}? {listing}"
        else:
            remedy = f"{listing} {self._advice}"
        return NoSuchColumn(f"{flag}: there is no column {quote(name)}. {remedy}".rstrip())


def _alternatives(names: Sequence[str], most: int = 4) -> str:
    """List names whole, since one of them is to be typed."""
    shown = [quote(name, LONGEST_NAME) for name in names[:most]]
    return " or ".join(shown + ([f"{len(names) - most:,} more"] if len(names) > most else []))


def match_columns(words: Words, header: Sequence[str], flag: str) -> tuple[str, ...]:
    """Return the columns of comma-separated lists and `A..C` runs, once each, in the order given."""
    return distinct(listed_columns(words, Header(header), flag))


def listed_columns(words: Words, header: Header, flag: str) -> list[str]:
    """Like `match_columns`, but with any repeats."""
    return [name for text in strings(words) for names, _ in header.scan(text, ",", flag) for name in names]
