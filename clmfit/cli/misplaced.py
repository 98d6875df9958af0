"""Words that the shell or the user put in the wrong place, and the command that was meant."""

import os
from collections.abc import Collection, Sequence

from clmfit.errors import MisplacedError
from clmfit.quoting import shell_word

_EXTENSIONS = ("csv", "tsv", "txt", "json", "xlsx", "xls", "parquet", "sav", "dta", "gz", "zip", "bz2", "xz")


def command_text(command: str, words: Sequence[str]) -> str:
    return " ".join(["clmfit", command, *map(shell_word, words)])


def _parts(words: Sequence[str], valued: Collection[str]) -> list[list[str]]:
    """Group the words: a flag with its value, or an argument alone."""
    parts: list[list[str]] = []
    for word in words:
        if parts and len(parts[-1]) == 1 and parts[-1][0] in valued:
            parts[-1].append(word)
        else:
            parts.append(word.split("=", 1) if word.startswith("--") and word.split("=")[0] in valued else [word])
    return parts


def corrected(error: MisplacedError, words: Sequence[str], valued: Collection[str]) -> list[str]:
    """Return the command with the error's replacement in the place of what its flag was given."""
    parts = [error.replacement if part == [error.flag, error.given] else part for part in _parts(words, valued)]
    return [word for part in parts for word in part]


def regrouped(words: Sequence[str], valued: Collection[str], lists: Collection[str]) -> tuple[str, list[str]] | None:
    """Return the cause and the right words, if a formula or a list has fallen apart into arguments."""
    home = os.path.expanduser("~")  # what the shell makes of a tilde outside quotes
    parts: list[list[str]] = []
    cause = None
    for part in _parts(words, valued):
        word, last = part[0], parts[-1] if parts else [""]
        is_argument = len(part) == 1 and (word in ("-", home) or not word.startswith("-"))
        if not is_argument or (word != home and _is_file(word) and not (word in "-." and last[0] == "--formula")):
            parts.append(part)
        elif last[0] == "--formula" and len(last) == 2:
            last[1], cause = f"{last[1]} {'~' if word == home else word}", "A formula needs quotes around it."
        elif word == home or ("~" in word and not word.startswith("~/")):
            bare = word == home or word.startswith("~")
            before = parts.pop()[-1:] if bare and len(last) == 1 and last[0] and not _is_file(last[0]) else []
            parts.append(["--formula", " ".join([*before, "~" if word == home else word])])
            cause = "A formula goes after --formula, in quotes."
        elif last[0] in lists and len(last) == 2 and not _looks_like_a_file(word):
            joiner = "" if word in "*:" or last[1].endswith(("*", ":")) else ","
            last[1] = joiner.join(filter(None, [last[1].rstrip(","), word.strip(",+")]))
            cause = f"{last[0]} takes one list, with commas and no spaces."
        else:
            parts.append(part)
    return (cause, [word for part in parts for word in part]) if cause else None


def _is_file(word: str) -> bool:
    return word == "-" or os.path.exists(word)


def _looks_like_a_file(word: str) -> bool:
    """A mistyped file name deserves its own message."""
    return os.sep in word or word.lower().rpartition(".")[2] in _EXTENSIONS
