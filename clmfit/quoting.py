"""Values from the user's data, made short enough for a message."""

import shlex
from collections.abc import Sequence

LONGEST_VALUE = 40
_ESCAPES = {code: repr(chr(code))[1:-1] for code in (*range(32), *range(127, 160))}


def quote(value: object) -> str:
    text = str(value)[: LONGEST_VALUE + 1].translate(_ESCAPES)
    return f"'{text}'" if len(text) <= LONGEST_VALUE else f"'{text[: LONGEST_VALUE - 3]}...'"


def quote_all(values: Sequence[object], most: int = 8) -> str:
    shown = ", ".join(quote(value) for value in values[:most])
    return shown if len(values) <= most else f"{shown} and {len(values) - most:,} more"


def shell_word(text: str) -> str:
    """Quote for a shell. Double quotes read better around an apostrophe, where nothing else acts within them."""
    return f'"{text}"' if "'" in text and set(text).isdisjoint('"$`\\!') else shlex.quote(text)


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def listing(names: Sequence[str], most: int = 8) -> str:
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most:,} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
