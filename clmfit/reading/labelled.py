"""SPSS, Stata and SAS files, whose codes may have labels."""

import mmap
import os
import re
import shutil
import struct
import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import IO, Any

import numpy as np
import pandas as pd

from clmfit.errors import InputError, Notice
from clmfit.quoting import quote, quote_all
from clmfit.reading.declarations import Declaration, ValueLabels
from clmfit.reading.encoding import codec_name
from clmfit.reading.frames import FrameSource, spell
from clmfit.reading.libraries import library, reading
from clmfit.reading.numerals import Notation, plain_number
from clmfit.reading.table import ReadOptions, Table, text_column

_DATE_FORMAT = re.compile(r"%-?[td]|.*(?:DATE|TIME|YMDHMS|MOYR|QYR|WKYR)")
# The header of an SPSS file, and the start of a record that describes one variable (the PSPP Developers Guide).
_SAV_LAYOUT_AT, _SAV_WEIGHT_AT, _SAV_HEADER_BYTES, _SAV_VARIABLE_BYTES = 64, 76, 176, 32
# Stata's svyset leaves a note whose two names are padded to 33 or 129 bytes.
_SVYSET_WEIGHT = re.compile(rb"_dta\0(?:.{28}_svy_wvar\0.{23}|.{124}_svy_wvar\0.{119})([^\0]+)\0", re.DOTALL)


class LabelledSource(FrameSource):
    """A column gives labels if all of its values have one, and otherwise codes."""

    def __init__(self, kind: str, stream: IO[bytes], options: ReadOptions) -> None:
        format_name = {"sav": "SPSS", "dta": "Stata"}.get(kind, "SAS")
        reader = getattr(library("pyreadstat", format_name), f"read_{kind}")
        # Not every supported version of pyreadstat takes an open file.
        with reading(format_name), tempfile.TemporaryDirectory() as folder:
            path = os.path.join(folder, f"data.{kind}")
            with open(path, "wb") as copy:
                shutil.copyfileobj(stream, copy)
            frame, details, self._declared = _read(partial(reader, path, encoding=_iconv_name(options.encoding)))
            types = details.readstat_variable_types
            with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
                weight = _WEIGHTS[kind](data, types) if kind in _WEIGHTS else None
        for name in frame:
            if types[name] == "float" and frame[name].dtype.kind == "f":
                frame[name] = frame[name].astype(np.float32)
        # The table shares the frame and the declarations, which `_label` goes on to change.
        super().__init__(Table(frame, notation=Notation(options.decimal), declared=self._declared, weight=weight))
        self._partly_labelled: dict[str, Mapping[Any, str]] = {}
        for name, labels in details.variable_value_labels.items():
            self._label(name, labels, missing=())

    def read(self, columns: Sequence[str], text: Collection[str] = (), na: Collection[str] = ()) -> Table:
        notices: list[Notice] = []
        for name in columns:
            if name in self._partly_labelled:
                notices += self._label(name, self._partly_labelled.pop(name), na)
        table = super().read(columns, text, na)
        return replace(table, notices=(*table.notices, *notices))

    def _label(self, name: str, labels: Mapping[Any, str], missing: Collection[str]) -> list[Notice]:
        """Put labels in the place of codes, unless a value that is not `missing` has none."""
        values = self._raw.frame[name]
        observed = sorted(values.dropna().unique())
        is_coded = not any(isinstance(value, str) for value in observed)
        numbers = [float(number) for number in map(plain_number, missing) if number]
        words = {word.casefold() for word in missing}

        def is_answer(value: Any) -> bool:
            word = labels.get(value, value)
            return not (value in numbers or (isinstance(word, str) and word.casefold() in words))

        answers = [value for value in observed if is_answer(value)] if missing else observed
        named = [value for value in answers if value in labels]
        behind = {}
        if named and len(named) == len(answers):
            spelt = _distinct_labels({value: labels.get(value, "") for value in observed})
            behind = dict(zip(spelt, map(spell, observed), strict=True))
            self._raw.frame[name] = text_column(pd.Index(observed).get_indexer(values), spelt, ordered=is_coded)
        elif named:
            self._partly_labelled[name] = labels
        of_code = {spell(value): label for value, label in labels.items()}
        self._declared[name] = Declaration(labels=ValueLabels(of_code, behind))
        if behind or not named:
            return []
        message = (
            f"Only some values of {quote(name)} have labels "
            f"({quote_all([f'{spell(value)} = {labels[value]}' for value in named], 4)}), so its codes were used. "
            "If a code stands for a missing answer, name it with --na."
        )
        return [Notice("value_labels", message)]


def _read(reader: Callable[..., Any]) -> tuple[pd.DataFrame, Any, dict[str, Declaration]]:
    """Read the file. A date that no calendar has spoils its own column alone."""
    try:
        return *reader(), {}  # type: ignore[return-value]
    except UnicodeError:
        raise InputError(
            "The text in the file is not in the encoding that was assumed. Name its code page with --encoding, "
            "such as cp1252."
        ) from None
    except (OverflowError, ValueError):
        frame, details = reader(disable_datetime_conversion=True)
    declared = {}
    for name, style in details.original_variable_types.items():
        try:
            if _DATE_FORMAT.match(style or ""):
                frame[name] = reader(usecols=[name])[0][name]
        except (OverflowError, ValueError):
            declared[name] = Declaration(
                refusal=f"{quote(name)} holds dates or times, some of them out of range. Correct those, and convert "
                "the column to numbers, such as days from the start."
            )
    return frame, details, declared


def _iconv_name(encoding: str | None) -> str | None:
    """pyreadstat knows encodings by the names that iconv gives them."""
    if encoding is None:
        return None
    name = codec_name(encoding).upper().replace("_", "-")
    return {"MAC-ROMAN": "MACINTOSH", "SHIFT-JIS": "SHIFT_JIS"}.get(name, name.replace("ISO8859", "ISO-8859"))


def _distinct_labels(labels: Mapping[Any, str]) -> list[str]:
    """Add the code to a label that is blank or that two codes share."""
    uses = Counter((label.strip() or spell(value)).casefold() for value, label in labels.items())
    return [
        label if label.strip() and uses[label.strip().casefold()] == 1 else f"{spell(value)} {label}".strip()
        for value, label in labels.items()
    ]


def _spss_weight(data: mmap.mmap, types: Mapping[str, str]) -> str | None:
    """The header gives the weight's place among records, of which a text variable has one for every 8 bytes."""
    order = "<" if struct.unpack_from("<i", data, _SAV_LAYOUT_AT)[0] in (2, 3) else ">"
    offset, numeric_records, width = _SAV_HEADER_BYTES, 0, -1
    for _ in range(struct.unpack_from(f"{order}i", data, _SAV_WEIGHT_AT)[0]):
        record, width, has_label, missing_values = struct.unpack_from(f"{order}4i", data, offset)
        if record != 2:
            return None
        offset += _SAV_VARIABLE_BYTES
        if has_label:
            length = struct.unpack_from(f"{order}i", data, offset)[0]
            offset += 4 + length + -length % 4
        offset += 8 * abs(missing_values)
        numeric_records += width == 0
    return [name for name, kind in types.items() if kind != "string"][numeric_records - 1] if width == 0 else None


def _stata_weight(data: mmap.mmap, types: Mapping[str, str]) -> str | None:
    found = _SVYSET_WEIGHT.search(data)
    name = found[1].decode(errors="replace") if found else None
    return name if name in types else None


_WEIGHTS = {"sav": _spss_weight, "dta": _stata_weight}
