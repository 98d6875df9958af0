"""The files of a Parquet data set, and the values that their folders give to its partition columns."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO
from urllib.parse import unquote

from clmfit.errors import InputError

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_SUFFIXES = (".parquet", ".parq", ".pq")
_TEXT_FILE = re.compile(r".*\.[ct]sv(?:\.(?:gz|bz2|xz|zip))?", re.IGNORECASE)
_TABLE_LOGS = {"_delta_log": "Delta Lake", ".hoodie": "Hudi", "metadata/*.metadata.json": "Iceberg"}


@dataclass(frozen=True)
class Part:
    content: Path | IO[bytes]
    name: str = ""  # its path within the folder
    partition: Mapping[str, str] = field(default_factory=dict)


def find_parts(path: str, or_text: bool = False) -> list[Part]:
    """List the files in the order of their paths, with part-2 before part-10. `or_text` takes CSV if there are none."""
    folder = Path(path)
    for pattern, system in _TABLE_LOGS.items():
        if any(folder.glob(pattern)):
            raise InputError(
                f"'{path}' is a table of {system}, whose files also hold rows that were deleted or replaced. "
                "Export it as Parquet or CSV."
            )
    try:
        files = sorted(_files(folder), key=_natural_order)
        names = [name for name in files if is_parquet(folder / name)]
    except OSError as error:
        raise InputError(f"Cannot read '{error.filename}': {error.strerror}.") from error
    texts = [name for name in files if _TEXT_FILE.fullmatch(name.name)]
    if not (names := names or texts * or_text):
        together = ", or fit its CSV files together with clmfit fit --out-of-core" * bool(texts)
        raise InputError(f"'{path}' is a folder, and not a Parquet data set. Name a data file in it{together}.")
    return [Part(folder / name, name.as_posix(), _partition(name)) for name in names]


def _files(folder: Path, within: Path = Path()) -> list[Path]:
    """Names that start with "." or "_" are the writer's own, as _SUCCESS and _temporary are."""
    found = []
    for entry in os.scandir(folder / within):
        if entry.name.startswith((".", "_")) and not (entry.is_dir() and "=" in entry.name):
            continue
        if entry.is_dir():
            found += _files(folder, within / entry.name)
        else:
            found.append(within / entry.name)
    return found


def is_parquet(path: Path) -> bool:
    if (is_named_so := path.name.lower().endswith(_SUFFIXES)) or not path.is_file():
        return is_named_so
    with open(path, "rb") as file:
        return file.read(4) == b"PAR1"


def _natural_order(path: Path) -> list[str | int]:
    return [int(piece) if index % 2 else piece for index, piece in enumerate(re.split(r"(\d+)", path.as_posix()))]


def _partition(path: Path) -> dict[str, str]:
    pairs = (name.split("=", 1) for name in path.parent.parts if "=" in name)
    return {unquote(key): "" if value == _NO_VALUE else unquote(value) for key, value in pairs}
