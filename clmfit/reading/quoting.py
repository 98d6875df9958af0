"""Values from the user's data, made short enough for a message."""

from collections.abc import Sequence

LONGEST_VALUE = 40


def quote(value: object) -> str:
    text = str(value)
    return f"'{text}'" if len(text) <= LONGEST_VALUE else f"'{text[: LONGEST_VALUE - 3]}...'"


def quote_all(values: Sequence[object], most: int = 8) -> str:
    shown = ", ".join(quote(value) for value in values[:most])
    return shown if len(values) <= most else f"{shown} and {len(values) - most:,} more"


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
