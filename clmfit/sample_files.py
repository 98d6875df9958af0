"""The sample data, which an installed package carries with it."""

import os
from pathlib import Path

from clmfit.errors import InputError
from clmfit.output.files import write_atomically
from clmfit.quoting import quote_all


def samples(folder: str | os.PathLike[str] = "sample_data") -> Path:
    """Copy the files of the tutorial and the other examples into a folder, which is made if need be, and return it."""
    target, package = Path(folder), Path(__file__).parent
    source = next(own for own in (package / "sample_data", package.parent / "sample_data") if own.is_dir())
    files = {target / file.name: file.read_bytes() for file in sorted(source.iterdir()) if file.is_file()}
    try:
        if changed := [path.name for path, content in files.items() if path.exists() and path.read_bytes() != content]:
            raise InputError(
                f"'{target}' has its own {quote_all(changed)}, so nothing was copied. Name another folder."
            )
        target.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write to '{target}': {error.strerror}. Name another folder.") from None
    for path, content in files.items():
        if not path.exists():
            write_atomically(path, [content])
    return target
