"""Whether a predictor is a number or a factor, and the mistakes that would make it the wrong one."""

import re

from clmfit.arrays import Array
from clmfit.errors import InputError, Notice
from clmfit.formula.spec import Formula
from clmfit.quoting import quote, shell_word
from clmfit.reading import Table
from clmfit.reading.numerals import MISSING_NUMBERS, zero_padded
from clmfit.variables import identifiers
from clmfit.variables.amounts import as_amounts
from clmfit.variables.codes import as_codes
from clmfit.variables.conversion import label_numbers, read_numbers
from clmfit.variables.labels import Labels, column_of, read_labels
from clmfit.variables.non_answers import code_notices, value_notices

_SHORT_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mrz|mai|okt|dez)"
_MONTH = rf"{_SHORT_MONTH}[a-z]*\.?"
_TIME = r"\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m|z|utc|[+-]\d\d:?\d\d)?"
DATE = (
    rf"(?i)(?:\d{{4}}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:\d\d){{1,2}}|\d\d?[-/ ]?{_MONTH}[-/ ]?(?:\d\d){{1,2}}"
    rf"|{_MONTH} \d\d?,? \d{{4}})(?:[t ,]+{_TIME})?|\d\d?:\d\d:\d\d(?:\.\d+)?|-?\d+ days?,? \+?{_TIME}"
    rf"|(?:19|20)\d\d-(?:0[1-9]|1[0-2])|[0-2]\d:[0-5]\d|\d\d?:\d\d ?[ap]m"
    rf"|\d\d?(?:-|\. ){_SHORT_MONTH}|{_SHORT_MONTH}-\d\d"  # what a spreadsheet makes of the range 1-2
)
_AMOUNT = r"[-+(]?[$€£¥₹] ?-?[\d.,' ]+\)?|[-+]?[\d.,' ]+\s?[%$€£¥₹]"
_MEASURE = r"[-+]?\d[\d.,]*\s?([^\W\d][^\d\s]{0,9}|°\w?)"
_MARKED_AS_TEXT = r"""'-?[\d.,]+|="-?[\d.,]+\""""
_FEWEST_SUSPICIOUS_LEVELS = 10


def read_predictor(table: Table, name: str, formula: Formula) -> tuple[Array | Labels, list[Notice]]:
    """Return floats (NaN where missing) for a numeric predictor, and labels for a factor."""
    if name in formula.numeric:
        table = as_codes(table, name)
    hint = f" If the values are categories, add --factors {shell_word(name)}."
    if table.about(name).is_time and name not in formula.factors:
        raise InputError(
            f"{quote(name)} holds periods of time. Convert them to numbers, such as months from the start.{hint}"
        )
    padded = table.about(name).padded
    if name in formula.factors or table.about(name).categorical:
        return _categorical(read_labels(table, name, formula.na), formula), []
    if column_of(table, name).dtype.kind in "iuf":
        values, notices = read_numbers(table, name, formula.na)
    else:
        labels = read_labels(table, name, formula.na)
        present = labels.without(MISSING_NUMBERS)
        padded = zero_padded(present.texts[:1000])
        if name in formula.numeric:
            hint = " --numeric reads the codes of value labels, and this column has none."
        elif not _is_mostly_numbers(present) and labels.written and not as_amounts(present):
            _refuse_disguised_numbers(labels, hint)
            if formula.weights is None and not formula.counts:  # in a table of counts, one row per level is usual
                _refuse_identifier(labels, hint)
            return _categorical(labels, formula), []
        values, notices = label_numbers(present, hint)
    if name in formula.reference:
        raise InputError(
            f"--reference names {quote(name)}, which holds numbers and so has no baseline. "
            f"To treat them as categories, add --factors {shell_word(name)}."
        )
    suspects = (code_notices(table, name, values) if name in formula.numeric else []) or value_notices(
        table, name, values
    )
    if name not in formula.numeric:
        suspects += identifiers.disguise_notices(name, values, padded)
    return values, notices + identifiers.covariate_notices(name, values) + suspects


def _categorical(labels: Labels, formula: Formula) -> Labels:
    if labels.name in formula.standardize:
        has_codes = labels.table.about(labels.name).labels and labels.name not in formula.factors
        codes = f", or use its codes with --numeric {shell_word(labels.name)}" if has_codes else ""
        raise InputError(
            f"--standardize names {quote(labels.name)}, which is categorical. Only numbers can be standardized: "
            f"remove it from --standardize{codes}."
        )
    return labels


def _is_mostly_numbers(labels: Labels) -> bool:
    """Count both rows and labels: "<0.1" may fill most rows of a measurement, and typos may outnumber 0 and 1."""
    numeric = labels.is_number
    by_rows = 2 * labels.sizes[numeric].sum() >= labels.sizes.sum()
    return bool(numeric.any() and (by_rows or 2 * numeric.sum() > len(numeric)))


def _refuse_disguised_numbers(labels: Labels, hint: str) -> None:
    texts = labels.texts[:1000]
    if not any(character.isdigit() for text in texts for character in text[:60]):
        return
    kinds = {
        "dates or times": (DATE, 1, "Convert them to numbers, such as days from the start."),
        "amounts with a sign": (_AMOUNT, 1, "Give all the values the same sign, or none."),
        "numbers marked as text": (_MARKED_AS_TEXT, 1, "Remove the quotation marks from the values."),
        "numbers with a unit": (_MEASURE, _FEWEST_SUSPICIOUS_LEVELS, "Remove the unit from the values."),
    }
    for kind, (pattern, fewest, remedy) in kinds.items():
        matches = [index for index, text in enumerate(texts) if len(text) < 60 and re.fullmatch(pattern, text)]
        if len(matches) >= fewest and 2 * len(matches) > len(texts):
            label, place = labels.first(matches)
            raise InputError(f"{quote(labels.name)} holds {kind}, such as {label} on {place}. {remedy}{hint}")


def _refuse_identifier(labels: Labels, hint: str) -> None:
    count, rows = len(labels.written), int(labels.sizes.sum())
    if count >= _FEWEST_SUSPICIOUS_LEVELS and count > 0.75 * rows:
        label, place = labels.first(range(count))
        raise InputError(
            f"{quote(labels.name)} looks like an identifier or free text: it has {count:,} different values in "
            f"{rows:,} rows, such as {label} on {place}. Remove it from the model.{hint}"
        )
