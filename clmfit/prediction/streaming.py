"""Predictions in the chosen format, as pieces of text. They are never held whole."""

from collections.abc import Iterator

from clmfit.output.data import frame_csv, json_line, json_text
from clmfit.output.rendering import Style
from clmfit.output.rows import strict_rows
from clmfit.prediction.probabilities import Predictions
from clmfit.prediction.probability_page import prediction_page


def render_predictions(predictions: Predictions, style: Style) -> Iterator[str]:
    for piece in predictions:
        first = piece.first_row == 1
        if style.format == "json":
            yield json_text(piece.summary()).removesuffix("\n}\n") + ',\n  "predictions": [\n' if first else ",\n"
            yield ",\n".join(f"    {json_line(record)}" for record in piece.records())
        elif style.format == "csv":
            yield from frame_csv(piece.to_frame(style.table), header=first)
        else:
            yield "\n" * (style.format == "markdown" and not first) + style.page(
                prediction_page(piece, style.table, style.width)
            )
    if style.format == "json":
        yield "\n  ],\n" + json_text({"warnings": strict_rows(predictions.warnings)}).removeprefix("{\n")
