"""How laboratories write a value that lies beyond a limit."""

import re

# The size of a sign is 2 if the limit itself is included.
SIGNS = {"<": -1, "＜": -1, "<=": -2, "=<": -2, "≤": -2, "⩽": -2, "≦": -2}
SIGNS |= {">": 1, "＞": 1, ">=": 2, "=>": 2, "≥": 2, "⩾": 2, "≧": 2}

_SIGNED = re.compile(rf"({'|'.join(sorted(SIGNS, key=len, reverse=True))})\s*(.*)", re.DOTALL)
_LIMIT = (
    r"(?:the )?(?:[lu]?lo[dq]|[lu]l[dq]|[lmp]?[drq]l|(?:lower |upper )?(?:detection|reporting|quanti\w+)(?: limit)?"
    r"|limit(?: of \w+)?|range)"
)
_BELOW = re.compile(
    rf"n\.? ?d\.?|b[dq]l|blq|bl?lo[dq]|tnd|(?:target )?(?:not|non|un)[- ]?detect(?:ed|able)?|(?:<=?|≤|below) ?{_LIMIT}"
)
_ABOVE = re.compile(rf"a[dq]l|alq|au?loq|tntc|too numerous to count|(?:>=?|≥|above) ?{_LIMIT}")


def split_sign(text: str) -> tuple[int, str]:
    """Return the sign that starts the text, or 0, and the rest."""
    found = _SIGNED.fullmatch(text)
    return (SIGNS[found[1]], found[2]) if found else (0, text)


def word_side(text: str) -> int:
    """Return -1 for ND, <LOD and the like, 1 for their opposites, and otherwise 0."""
    word = " ".join(text.casefold().split())
    return -1 if _BELOW.fullmatch(word) else 1 if _ABOVE.fullmatch(word) else 0


def is_censored(text: str) -> bool:
    """Such a value is not missing at random, so no message may advise dropping it."""
    return bool(split_sign(text)[0] or word_side(text))
