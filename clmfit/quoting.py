"""Values from the user's data, made short enough for a message."""

import shlex
from collections import Counter
from collections.abc import Sequence

LONGEST_VALUE = 40
LONGEST_NAME = 300  # of something that the user must tell from others, or type
_ESCAPES = {code: repr(chr(code))[1:-1] for code in (*range(32), *range(127, 160))}


def quote(value: object, longest: int = LONGEST_VALUE) -> str:
    """Cut a long value in the middle: the items of a questionnaire begin alike and differ at the end."""
    text = str(value)
    if len(text) > 2 * longest:
        text = text[:longest] + text[-longest:]
    text = text.translate(_ESCAPES)
    if len(text) <= longest:
        return f"'{text}'"
    head = longest // 2
    return f"'{text[:head]}...{text[head + 3 - longest :]}'"


def quote_all(values: Sequence[object], most: int = 8) -> str:
    """Values that would look alike when cut are shown whole."""
    shown = list(map(str, values[:most]))
    uses = Counter(map(quote, set(shown)))
    text = ", ".join(quote(value, LONGEST_VALUE if uses[quote(value)] == 1 else LONGEST_NAME) for value in shown)
    return text if len(values) <= most else f"{text} and {len(values) - most:,} more"


def shell_word(text: str) -> str:
    """Quote for a shell. Double quotes read better around an apostrophe, where nothing else acts within them."""
    return f'"{text}"' if "'" in text and set(text).isdisjoint('"$`\\!') else shlex.quote(text)


def shell_flag(flag: str, value: str) -> str:
    return f"{flag}{'=' if value.startswith('-') else ' '}{shell_word(value)}"


def label_list(labels: Sequence[str]) -> str:
    """Join labels as --levels and --na take them."""
    cut = (label[:LONGEST_NAME] for label in labels)
    return ",".join('"' + label.replace('"', '""') + '"' if "," in label or '"' in label else label for label in cut)


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def listing(names: Sequence[str], most: int = 8) -> str:
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most:,} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
