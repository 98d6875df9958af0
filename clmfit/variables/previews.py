"""Rows of a Qualtrics export that no respondent wrote."""

from collections.abc import Sequence

import numpy as np

from clmfit.errors import Notice
from clmfit.quoting import quote_all, shell_flag
from clmfit.reading import Table
from clmfit.variables.labels import read_labels

STATUS = "Status"
_BESIDE = ("ResponseId", "ResponseID", "RecordedDate", "DistributionChannel")
# An export has either the labels or their codes.
_NOT_REAL = {"Survey Preview", "Survey Test", "Spam", "Survey Preview Spam", "Imported Spam", "Offline Survey Preview"}
_NOT_REAL |= {"1", "2", "8", "9", "12", "17"}


def is_qualtrics(header: Sequence[str]) -> bool:
    return header.count(STATUS) == 1 and any(name in header for name in _BESIDE)


def preview_notices(table: Table) -> list[Notice]:
    if not table.is_qualtrics:
        return []
    labels = read_labels(table, STATUS, None)
    if not (found := [index for index, text in enumerate(labels.texts) if text in _NOT_REAL]):
        return []
    words = sorted(labels.texts[index] for index in found)
    condition = f"{STATUS} not in ({', '.join(word if word.isdecimal() else repr(word) for word in words)})"
    message = (
        f"Fitted as respondents: {table.counted(int(np.isin(labels.codes, found).sum()), 'row')} whose {STATUS} marks "
        f"a preview, a test or spam ({quote_all(words)}), the first on {labels.first(found)[1]}. To leave them out, "
        f"add {shell_flag('--where', condition)}"
    )
    return [Notice("preview_rows", message)]
