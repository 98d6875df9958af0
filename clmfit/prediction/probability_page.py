"""The report of `predict`."""

from collections.abc import Sequence
from math import isnan

from clmfit.output.numbers import fixed, interval_header, value_text
from clmfit.output.page import Page, Table
from clmfit.prediction.prediction_record import PredictionRecord

_MOST_ROWS_IN_FULL = 12
_BAR_WIDTH = 20


def _bar(probability: float) -> str:
    full, eighths = divmod(0 if isnan(probability) else round(8 * _BAR_WIDTH * probability), 8)
    return "█" * full + " ▏▎▍▌▋▊▉"[eighths].strip()


def _spark(probabilities: Sequence[float]) -> str:
    return "".join("" if isnan(share) else "▁▂▃▄▅▆▇█"[min(int(8 * share), 7)] for share in probabilities)


def profiles(prediction: PredictionRecord) -> list[list[str]]:
    """Return each row's values of the model's variables, as text."""
    return [[*map(value_text, row)] for row in prediction.variables.to_numpy(object).tolist()]


def prediction_page(prediction: PredictionRecord, table: str | None = None, width: int = 80) -> Page:
    """A few rows get a line per level, with intervals. Many get one line each."""
    few = prediction.first_row == 1 and len(prediction.inputs) <= _MOST_ROWS_IN_FULL
    title = "Predicted cumulative probabilities" if prediction.cumulative else "Predicted probabilities"
    block = _long(prediction) if table == "long" or (few and table is None) else _wide(prediction, width)
    return Page(title if prediction.first_row == 1 else "", [block])


def _long(prediction: PredictionRecord) -> Table:
    figures, names = prediction.figures, list(prediction.variables.columns)
    rows: list[Sequence[str] | str] = []
    for index, values in enumerate(profiles(prediction)):
        where = ", ".join(f"{name} = {value or '?'}" for name, value in zip(names, values, strict=True))
        heading = f"Row {prediction.first_row + index}: {where}" if prediction.from_file else where
        rows += [heading.removesuffix(": ")] if heading else []
        for position, level in enumerate(prediction.levels):
            numbers = [
                values[index, position]
                for values in (figures.probability, figures.std_error, figures.ci_lower, figures.ci_upper)
            ]
            mark = "*" if figures.most_likely[index] == position else " "
            rows.append(
                [f"{mark} {'<= ' * prediction.cumulative}{level}", *(fixed(n, 4) for n in numbers), _bar(numbers[0])]
            )
    return Table(
        ["Level", "Probability", "Std. error", *interval_header(prediction.confidence), "* most likely"], rows, "lrrrrl"
    )


def _wide(prediction: PredictionRecord, width: int) -> Table:
    """The variables are shown only if they fit beside the probabilities."""
    levels, figures, names = prediction.levels, prediction.figures, list(prediction.variables.columns)
    own = [*(f"p({'<=' * prediction.cumulative}{level})" for level in levels), "Most likely", " " * len(levels)]
    inputs = profiles(prediction)
    widths = [max(map(len, column)) for column in zip(names, *inputs, strict=True)] + [max(len(n), 5) for n in own]
    if sum(widths) + 2 * len(widths) + len(str(prediction.first_row + len(inputs))) + 1 > width:
        names, inputs = [], [[]] * len(inputs)
    lines = zip(inputs, figures.probability.tolist(), figures.most_likely.tolist(), strict=True)
    rows = [
        [str(row), *values, *(fixed(share, 3) for share in shares), levels[mode] if mode >= 0 else "", _spark(shares)]
        for row, (values, shares, mode) in enumerate(lines, prediction.first_row)
    ]
    return Table(["Row", *names, *own], rows, "r" + "l" * len(names) + "r" * len(levels) + "ll")
