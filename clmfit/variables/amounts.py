"""Percentages and sums of money, which are numbers once their sign is read past."""

import re

from clmfit.errors import Notice
from clmfit.quoting import quote
from clmfit.variables.labels import Labels

_SIGN = r"[%‰$€£¥₹]"
_DIGITS = r"[\d.,'’\s]*\d\.?"
_AMOUNT = re.compile(
    rf"(?P<bracket>\()?(?P<minus>[-+−]?)(?P<before>{_SIGN})?\s?(?P<inner>[-−]?)(?P<digits>{_DIGITS})\s?(?P<after>{_SIGN})?"
    r"(?(bracket)\))"
)


def as_amounts(labels: Labels) -> tuple[Labels, Notice] | None:
    """Return the labels without their sign, if all have the same one. Beside 47%, a bare 0.5 could mean 50%."""
    signs, texts = set[str](), []
    for text in labels.texts:
        if len(text) > 60 or not (found := _AMOUNT.fullmatch(text)):
            return None
        own = (found["before"] or "") + (found["after"] or "")
        signs |= {own} if own or found["digits"].strip("0.,") else set()
        negative = found["bracket"] or found["inner"] or found["minus"].strip("+")  # accountants write (5) for -5
        texts.append("-" * bool(negative) + found["digits"])
    if len(signs) != 1 or len(sign := signs.pop()) != 1:
        return None
    bare = Labels(labels.table, labels.name, labels.codes, texts, labels.notation)
    example = next(index for index, text in enumerate(labels.texts) if sign in text)
    message = (
        f"{quote(labels.name)} was read without its {sign} sign, so {quote(labels.texts[example])} is "
        f"{bare.numerals[example]}, and an effect is per {'point' if sign in '%‰' else 'unit'}."
    )
    return (bare, Notice("units_removed", message)) if bare.is_number.all() else None
