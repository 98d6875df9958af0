"""The command that writes the report again, made from the keywords that it was asked for with."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from clmfit.errors import InputError
from clmfit.keywords import FileKeywords, InferenceKeywords, ModelKeywords
from clmfit.output.files import require_writable
from clmfit.output.page import Verbatim, visible
from clmfit.quoting import shell_word
from clmfit.reading.frames import spell
from clmfit.reports.web_page import Piece
from clmfit.variables.preparation.base import typed

_STAND_IN = "data.csv"
_LINE_LENGTH = 76


@dataclass(frozen=True)
class Request:
    path: str | None  # None for data that came from memory, and "-" for standard input
    options: Mapping[str, Any]  # keywords that were given
    output: str = "report.html"

    @classmethod
    def of(cls, data: object, options: Mapping[str, Any], output: str | os.PathLike[str] | None) -> "Request":
        """Refuse an `output` that cannot be written, before the work starts."""
        path = os.fsdecode(data) if isinstance(data, str | os.PathLike) else None
        if output is None:
            return cls(path, options)
        target = os.fsdecode(output)
        require_writable("--output", target, [path] if path else [])
        if (suffix := PurePath(target).suffix.lower()) not in ("", ".html", ".htm"):
            raise InputError(
                f"A report is HTML, so --output cannot write a {suffix} file. Give a name that ends in .html. "
                "A browser can print that to PDF, and clmfit fit writes the other formats."
            )
        return cls(path, options, target)

    @property
    def is_file(self) -> bool:
        """A pipe has a path too, but it cannot be read again."""
        return self.path is not None and self.path != "-" and (os.path.isfile(self.path) or os.path.isdir(self.path))

    @property
    def source(self) -> str:
        if self.path is None:
            return "A table in Python"
        return PurePath(self.path).name if self.is_file else "Piped in"

    @property
    def command(self) -> str:
        path = self.path if self.path and self.is_file else _STAND_IN
        lines = [f"clmfit report {_word(f'./{path}' if path.startswith('-') else path)}"]
        for flag in (*self._flags(), _flag("output", self.output)):
            if len(lines[-1]) + len(flag) < _LINE_LENGTH:
                lines[-1] += f" {flag}"
            else:
                lines.append(f"  {flag}")
        return " \\\n".join(lines)

    def pieces(self) -> list[Piece]:
        if self.is_file:
            return ["This command writes the report again, from the same folder:", Verbatim(self.command)]
        how = "came from Python" if self.path is None else "were piped in"
        return [
            f"The data {how}. With them saved as {_STAND_IN}, this writes the report again:",
            Verbatim(self.command),
        ]

    def _flags(self) -> Iterator[str]:
        """In the order of --help, however they were given."""
        hints = ModelKeywords.__annotations__ | InferenceKeywords.__annotations__ | FileKeywords.__annotations__
        for name in hints | dict(self.options):
            value, declared = self.options.get(name), hints.get(name)
            if value is None or value is False or (declared and _is_default(value, declared.__metadata__[0].value)):
                continue
            if value is True:
                yield f"--{name.replace('_', '-')}"
            else:
                yield from (_flag(name, text) for text in _texts(name, value))


def _is_default(value: object, default: object) -> bool:
    return isinstance(value, str | float) and value == default


def _texts(name: str, value: Any) -> list[str]:
    """A list is a flag that is repeated. An empty one is a flag left out, unless that would mean something else."""
    if isinstance(value, Mapping):
        return typed(value, f"--{name}")
    if isinstance(value, str) or not hasattr(value, "__iter__"):
        return [str(value)]
    texts = [item if isinstance(item, str) else spell(item) for item in value]
    return texts or {"na": [""], "tests": ["none"]}.get(name, [])


def _flag(name: str, text: str) -> str:
    return f"--{name.replace('_', '-')}{'=' if text.startswith('-') else ' '}{_word(text)}"


def _word(text: str) -> str:
    """A page cannot hold a control character, so a word with one is quoted as $'...', with its bytes spelled out."""
    if visible(text) == text:
        return shell_word(text)
    spelled = (
        character
        if visible(character) == character and character not in "\\'"
        else "".join(f"\\x{byte:02x}" for byte in os.fsencode(character))
        for character in text
    )
    return f"$'{''.join(spelled)}'"
