"""Numbers as people write them: either decimal mark, grouped thousands, typographic signs."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

MISSING_WORDS = frozenset({"", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "<NA>", "."})
# These could be labels (sodium, a name), so they mean "missing" only among numbers.
MISSING_NUMBERS = MISSING_WORDS | {"na", "Na", "NAN", "Nan", "-nan"}

_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
# What a keyboard gives for the signs that word processors and survey services put in its place.
AS_TYPED = _FULL_WIDTH | str.maketrans("‘’ʼ´“”‐‑–—−", "''''\"\"-----")
_SEPARATORS = {0x2212: ord("-"), 0x2019: ord("'"), 0xA0: 32, 0x2009: 32, 0x202F: 32}
_TYPOGRAPHIC = _FULL_WIDTH | _SEPARATORS


def _grammar(mark: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{group} '])\d{{3}}(?:(?P=group)\d{{3}})*"
    if group == ",":
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # lakhs and crores
    plain = rf"(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    return re.compile(rf"[+-]?(?:{plain}|(?:{grouped})(?:[{mark}]\d*)?)", re.ASCII)


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DIGITS_ALIKE = bytes.maketrans(b"0123456789\0", b"11111111110")
_FEW_LABELS = 200


def _ascii(text: str) -> str:
    return text.strip() if text.isascii() else text.translate(_TYPOGRAPHIC).strip()


def plain_number(text: str, mark: str = ".") -> str | None:
    """Rewrite a number so that `float` reads it, or return None if the text is not a number under this mark."""
    text = _ascii(text)
    return text.translate(_TO_PLAIN[mark]) if _GRAMMARS[mark].fullmatch(text) else None


def typed_number(text: str) -> str | None:
    """As `plain_number`, for what a user types: with a decimal point, or failing that a comma."""
    return plain_number(text) or plain_number(text, ",")


def is_number(text: str) -> bool:
    if text.isascii() and text.isdigit():
        return True
    text = _ascii(text)
    return any(grammar.fullmatch(text) for grammar in _GRAMMARS.values())


def is_ambiguous(text: str) -> bool:
    """Say whether the value depends on the decimal mark, as that of 1.234 and 1,234 does."""
    return _EITHER_WAY.fullmatch(_ascii(text)) is not None


def _needed_marks(cell: str) -> tuple[bool, bool]:
    """Say whether a cell is a number only with a decimal point, and whether it is so only with a decimal comma."""
    cell = _ascii(cell)
    if "." not in cell and "," not in cell:
        return False, False
    point, comma = (_GRAMMARS[mark].fullmatch(cell) is not None for mark in ".,")
    return point and not comma, comma and not point


def shown_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark that some cells prove and none contradicts."""
    points, commas = Shapes(list(cells)).marks.sum(axis=0)
    return None if bool(points) == bool(commas) else "." if points else ","


def shape_of(text: bytes, delimiter: str = "\n") -> bytes:
    """Turn every digit into 1, but for a zero that may lead a number: 0,123 is no thousand. The text has no NUL."""
    text = b"\n" + text
    for before in {"\n", '"', "-", "+", " ", "\t", delimiter}:
        if (sign := before.encode()) in text:
            text = text.replace(sign + b"0", sign + b"\0")
    return text[1:].translate(_DIGITS_ALIKE)


def plain_separators(text: bytes) -> bytes:
    """Replace the typographic spaces, apostrophes and minus signs of UTF-8 text."""
    for sign, plain in _SEPARATORS.items():
        text = text.replace(chr(sign).encode(), chr(plain).encode())
    return text


def is_grouped(text: str) -> bool:
    """Say whether a cell is a number whose thousands are plainly grouped."""
    matches = (grammar.fullmatch(_ascii(text)) for grammar in _GRAMMARS.values())
    return any(match and match["group"] for match in matches) and not is_ambiguous(text)


def zero_padded(cells: Iterable[str]) -> str | None:
    """Return the first cell such as 001, which is more likely a code than a number."""
    return next(
        (cell for cell in map(str.strip, cells) if cell[:1] == "0" and len(cell) > 1 and cell.isdecimal()), None
    )


def first_appearances(codes: NDArray[np.intp]) -> NDArray[np.intp]:
    """Return where each code first stands, of codes that are numbered in that order."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


class Shapes:
    """Many labels, grouped so that the grammar is tried once for all that differ only in their digits."""

    def __init__(self, labels: Sequence[str]) -> None:
        self.labels = labels
        self.examples = labels  # the first label of each shape
        self.of_label = np.arange(len(labels))
        self._joined = "\n".join(labels) if len(labels) > _FEW_LABELS else None
        if self._joined is None or self._joined.count("\n") >= len(labels) or "\0" in self._joined:
            self._joined = None
            return
        if not self._joined.isascii():
            self._joined = self._joined.translate(_TYPOGRAPHIC)
        shapes = shape_of(self._joined.encode(errors="replace")).split(b"\n")
        self.of_label = pd.factorize(np.array(shapes, object))[0]
        self.examples = [labels[first] for first in first_appearances(self.of_label).tolist()]

    def flags(self, test: Callable[[str], object]) -> NDArray[np.bool_]:
        """Apply to every label a test that depends on its shape alone."""
        return np.array([bool(test(example)) for example in self.examples], bool)[self.of_label]

    @cached_property
    def marks(self) -> NDArray[np.intp]:
        """`_needed_marks` of each label: (labels, 2)."""
        return np.array([_needed_marks(example) for example in self.examples], np.intp).reshape(-1, 2)[self.of_label]

    def numerals(self, mark: str) -> list[str | None]:
        """`plain_number` of each label."""
        if self._joined is None:
            return [plain_number(label, mark) for label in self.labels]
        numerals: list[str | None] = [*self._joined.translate(_TO_PLAIN[mark]).split("\n")]
        for word in np.flatnonzero(~self.flags(lambda example: plain_number(example, mark))).tolist():
            numerals[word] = None
        return numerals


@dataclass(frozen=True)
class Choice:
    """The decimal mark of one column; None if there is no telling. `doubt` is a cell that the user should check."""

    mark: str | None
    doubt: str | None = None


@dataclass(frozen=True)
class Notation:
    """What is known about the decimal mark of a file."""

    given: str | None = None  # by --decimal
    shown: str | None = None  # by the first rows, over all columns
    delimiter: str = ","

    @property
    def trusts_points(self) -> bool:
        """Whether 1.234 is a little over one, unless its own column shows otherwise."""
        return (self.given or self.shown or ("." if self.delimiter == "," else None)) == "."

    def choose(self, shapes: Shapes) -> Choice:
        """Decide from the flag, then the column itself, then the rest of the file, then the delimiter."""
        if self.given:
            return Choice(self.given)
        labels, (points, commas) = shapes.examples, shapes.marks.sum(axis=0)
        if commas > points:
            # Between commas, a quoted "1,2" is as likely to be a list of ticked answers.
            doubt = next(label for label in labels if _needed_marks(label)[1]) if self.delimiter == "," else None
            return Choice(",", doubt)
        unclear = [] if points else [label for label in labels if is_ambiguous(label)]
        if not unclear:
            return Choice(".")
        comma = next((label for label in unclear if "," in _ascii(label)), None)
        point = next((label for label in unclear if "." in _ascii(label)), None)
        if self.shown == ",":
            return Choice(",", None if self.delimiter == ";" else point)
        if self.shown == ".":
            return Choice(".", None if self.delimiter == "," else comma)
        if comma is None:
            return Choice(".", None if self.trusts_points else point)
        return Choice(None if point else {";": ",", ",": "."}.get(self.delimiter), comma)
