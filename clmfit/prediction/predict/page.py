"""The page of `predict`."""

from collections.abc import Sequence
from math import isnan

import numpy as np

from clmfit.output.numbers import fixed, interval_header, number, percent, value_text
from clmfit.output.page import MOST_LEVELS_SHOWN, Page, Table
from clmfit.prediction.figure_cells import estimate_cells, pooling_cells, pooling_header
from clmfit.prediction.predict.record import PredictionRecord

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
    in_full = table == "long" or (few and table is None)
    block = _long(prediction) if in_full else _wide(prediction, width)
    if prediction.first_row > 1:
        return Page("", [block])
    title = "Predicted cumulative probabilities" if prediction.cumulative else "Predicted probabilities"
    sentences = prediction.provenance.sentences(with_missing_information=in_full)
    if prediction.statistics:
        title = (
            f"Predicted summaries of {prediction.provenance.subject}, with {percent(prediction.confidence)} intervals"
        )
    elif prediction.provenance.numeric and len(prediction.levels) > MOST_LEVELS_SHOWN:
        sentences.append("For a shorter answer, ask for --summary mean,median,0.9 or --exceed VALUE.")
    return Page(title, [*sentences, block])


def _long(prediction: PredictionRecord) -> Table:
    figures, names = prediction.figures, list(prediction.variables.columns)
    rows: list[Sequence[str] | str] = []
    for index, values in enumerate(profiles(prediction)):
        where = ", ".join(f"{name} = {value or '?'}" for name, value in zip(names, values, strict=True))
        heading = f"Row {prediction.first_row + index}: {where}" if prediction.from_file else where
        rows += [heading.removesuffix(": ")] if heading else []
        rows += [_line(prediction, index, position) for position in range(figures.probability.shape[1])]
    figure_names = ["Std. error", *interval_header(prediction.confidence), *pooling_header(prediction.provenance)]
    align = "lr" + "r" * len(figure_names)
    if prediction.statistics:
        return Table(["", "Estimate", *figure_names], rows, align)
    return Table(["Level", "Probability", *figure_names, "* most likely"], rows, align + "l")


def _line(prediction: PredictionRecord, row: int, position: int) -> list[str]:
    figures, fractions = prediction.figures, prediction.figures.missing_information
    columns = figures.probability, figures.std_error, figures.ci_lower, figures.ci_upper
    numbers = [column.item(row, position) for column in columns]
    pooling = pooling_cells(prediction.provenance, None if fractions is None else fractions[row, position])
    if prediction.statistics:
        estimate, *others = estimate_cells(*numbers)
        name = prediction.statistics[position].name
        return [f"  {name}", _sign(prediction, row, position) + estimate, *others, *pooling]
    mark = "*" if figures.most_likely[row] == position else " "
    label = f"{mark} {'<= ' * prediction.cumulative}{prediction.levels[position]}"
    return [label, *(fixed(value, 4) for value in numbers), *pooling, _bar(numbers[0])]


def _sign(prediction: PredictionRecord, row: int, position: int) -> str:
    """Mark a figure that is only a bound."""
    beyond = prediction.figures.beyond
    return "" if beyond is None else ("", ">", "<")[beyond[row, position]]


def _wide(prediction: PredictionRecord, width: int) -> Table:
    """The variables are shown only if they fit beside the figures."""
    own, align, cells = (_statistic_columns if prediction.statistics else _level_columns)(prediction)
    names, inputs = list(prediction.variables.columns), profiles(prediction)
    widths = [max(map(len, column)) for column in zip(names, *inputs, strict=True)]
    widths += [
        max(len(name), len(cell), 5) for name, cell in zip(own, cells[0] if prediction.statistics else own, strict=True)
    ]
    if sum(widths) + 2 * len(widths) + len(str(prediction.first_row + len(inputs))) + 1 > width:
        names, inputs = [], [[]] * len(inputs)
    lines = enumerate(zip(inputs, cells, strict=True), prediction.first_row)
    rows = [[str(row), *values, *figures] for row, (values, figures) in lines]
    return Table(["Row", *names, *own], rows, "r" + "l" * len(names) + align)


def _level_columns(prediction: PredictionRecord) -> tuple[list[str], str, list[list[str]]]:
    levels, figures = prediction.levels, prediction.figures
    cells = [
        [*(fixed(share, 3) for share in shares), levels[mode] if mode >= 0 else "", _spark(shares)]
        for shares, mode in zip(figures.probability.tolist(), figures.most_likely.tolist(), strict=True)
    ]
    return [*prediction.columns, "Most likely", " " * len(levels)], "r" * len(levels) + "ll", cells


def _statistic_columns(prediction: PredictionRecord) -> tuple[list[str], str, list[list[str]]]:
    """An interval shares a cell with its estimate, so that a wide table is never cut between them."""
    figures = prediction.figures

    def cell(estimate: float, lower: float, upper: float) -> str:
        return "" if isnan(estimate) else f"{number(estimate, 2)} ({number(lower, 2)}, {number(upper, 2)})"

    numbers = np.stack([figures.probability, figures.ci_lower, figures.ci_upper], axis=-1).tolist()
    cells = [[_sign(prediction, n, at) + cell(*own) for at, own in enumerate(row)] for n, row in enumerate(numbers)]
    return prediction.columns, "r" * len(prediction.statistics), cells
