"""Rows whose label says that they summarise other rows. Whether they do is settled once the model is known."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

LAST_ROWS = 6  # a total may be followed by percentages, means and notes

_TOTAL = re.compile(
    r"\W*(?:(?:grand|sub|column|col|overall)\W*)?"
    r"(?:totals?|totale|totaal|totalt|sums?|summe|summa|suma|somme|all|overall|(?:ins)?gesamt|gesamtergebnis"
    r"|итого|всего|合计|合計|总计)(?:\W+(?:n|count|all|g[eé]n[eé]ral|result|\(.*))?\W*",
    re.IGNORECASE,
)
_STATISTIC = re.compile(r"mean|average|avg|median|sd|std|stdev|min|max|mittelwert|moyenne", re.IGNORECASE)
_MOST_CELLS = 20_000


@dataclass(frozen=True)
class Margin:
    label: str
    stands_out: bool  # at the edge of the table, and not a usual value of its column


def is_total(label: str) -> bool:
    return len(label) < 40 and _TOTAL.fullmatch(label) is not None


def find_margins(
    first_rows: Sequence[Sequence[str]], last_rows: Sequence[Sequence[str]], count: int
) -> dict[int, Margin]:
    """Find "Total", "Mean" and their like in the first and last of `count` rows."""
    if count < 2:
        return {}
    most = max(LAST_ROWS, _MOST_CELLS // max(map(len, [*first_rows, "-"])))
    rows: Mapping[int, Sequence[str]] = {
        **dict(enumerate(first_rows[: min(most, count)])),
        **dict(enumerate(last_rows, count - len(last_rows))),
    }
    labels = {cell for cell in set().union(*rows.values()) if is_total(cell) or _STATISTIC.fullmatch(cell.strip())}
    found = [(row, column, cell) for row, cells in rows.items() for column, cell in enumerate(cells) if cell in labels]
    uses = Counter((column, cell) for _, column, cell in found)
    # "Average" is also a rating, so a statistic counts only below a first column of ids or numbers.
    below_ids = not any(cell.strip().isalpha() for cells in rows.values() for cell in cells[:1] if cell not in labels)
    margins: dict[int, Margin] = {}
    for row, column, cell in found:
        in_footer = column == 0 and row >= count - LAST_ROWS
        stands_out = uses[column, cell] == 1 and (in_footer or row in (0, count - 1))
        if (is_total(cell) or (stands_out and in_footer and below_ids)) and (stands_out or row not in margins):
            margins[row] = Margin(cell.strip(), stands_out)
    return margins
