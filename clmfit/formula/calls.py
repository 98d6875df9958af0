"""A call such as ns(age, knots = c(40, 60)), split into its arguments."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from clmfit.errors import InputError
from clmfit.formula.names import Header
from clmfit.quoting import quote

QUOTED = r"""`[^`]*`|(?<!\w)'[^']*'|(?<!\w)"[^"]*\""""  # an apostrophe within a name opens nothing
PACKAGE = r"[A-Za-z][\w.]*::"

_CALL = re.compile(rf"(?:{PACKAGE})?([\w.]+)\s*\((.*)\)", re.DOTALL)
_KEYWORD = re.compile(r"([A-Za-z][\w.]*)\s*=(?!=)(.*)", re.DOTALL)
_TRUTH = {"TRUE": True, "True": True, "T": True, "FALSE": False, "False": False, "F": False}


def marks(text: str, signs: str) -> Iterator[tuple[int, int]]:
    """Yield the position of each of these signs outside quotes, with the number of brackets that are open after it."""
    depth = 0
    for found in re.finditer(rf"{QUOTED}|[(){re.escape(signs)}]", text):
        depth += {"(": 1, ")": -1}.get(found[0], 0)
        if len(found[0]) == 1 and found[0] in signs:
            yield found.start(), depth


def without_spaces(text: str) -> str:
    """Labels keep theirs, and one stays between two words."""
    return re.sub(rf"({QUOTED}|(?<=[\w'\"`]) (?=[\w'\"`]))| ", r"\1", " ".join(text.split()))


def _items(text: str) -> list[str]:
    commas = [-1, *(at for at, depth in marks(text, ",") if not depth), len(text)]
    return [text[start + 1 : end].strip() for start, end in pairwise(commas)]


@dataclass(frozen=True)
class Call:
    text: str
    flag: str
    name: str
    inside: str

    @classmethod
    def of(cls, text: str, flag: str) -> "Call | None":
        """Return None unless the first bracket closes at the very end, as it does not in log(a) + log(b)."""
        found = _CALL.fullmatch(text.strip())
        if not found or any(depth < 0 for _, depth in marks(found[2], ")")):
            return None
        return cls(text.strip(), flag, found[1], found[2].strip())

    @property
    def label(self) -> str:
        return without_spaces(f"{self.name}({self.inside})")

    def arguments(self, header: Header, example: str, *names: str) -> tuple[str, dict[str, str]]:
        """Return the first argument, and the others by their `names`, which they may leave out if they are in order."""
        items = _items(self.inside)
        size = next((n for n in range(len(items), 1, -1) if header.has(", ".join(items[:n]))), 1)  # a comma in a name
        found: dict[str, str] = {}
        for position, item in enumerate(items[size:]):
            named = _KEYWORD.fullmatch(item)
            name = named[1] if named else names[position] if position < len(names) else ""
            if name not in names or name in found:
                raise self.error(f"does not take {quote(item)}", example)
            found[name] = named[2].strip() if named else item
        return ", ".join(items[:size]), found

    def words(self, text: str) -> list[str]:
        """Read c(a, b), a run such as 1:5, or one value."""
        if run := re.fullmatch(r"(-?\d{1,3})\s*:\s*(-?\d{1,3})", text):
            step = 1 if int(run[2]) >= int(run[1]) else -1
            return [*map(str, range(int(run[1]), int(run[2]) + step, step))]
        listed = Call.of(text, self.flag)
        items = _items(listed.inside) if listed and listed.name == "c" else [text]
        return [item[1:-1] if re.fullmatch(QUOTED, item) else item for item in items]

    def numbers(self, text: str, example: str) -> tuple[float, ...]:
        try:
            values = sorted(float(word.replace(" ", "")) for word in self.words(text))
        except ValueError:
            raise self.error(f"needs numbers in the place of {quote(text)}", example) from None
        if not all(low < high for low, high in pairwise(values)) or values[0] != values[0]:
            raise self.error("needs numbers that differ", example)
        return tuple(values)

    def switch(self, text: str, example: str) -> bool:
        if text not in _TRUTH:
            raise self.error(f"needs TRUE or FALSE in the place of {quote(text)}", example)
        return _TRUTH[text]

    def error(self, problem: str, example: str) -> InputError:
        return InputError(f"{self.flag}: {quote(self.text, 80)} {problem}. Write {example}.")
