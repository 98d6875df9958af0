"""Predictions in the chosen format, as pieces of text. They are never held whole."""

from collections.abc import Iterable, Iterator

import pandas as pd

from clmfit.output.data import appended_csv, frame_csv, json_line, json_text
from clmfit.output.rendering import Style
from clmfit.output.rows import beside_inputs, strict_rows
from clmfit.prediction.predict.page import prediction_page
from clmfit.prediction.predict.piecewise import Piece, Predictions


def render_predictions(predictions: Predictions, pieces: Iterable[Piece], style: Style) -> Iterator[str]:
    for piece in pieces:
        prediction = piece.prediction
        first = prediction.first_row == 1
        if style.format == "json":
            yield json_text(prediction.summary()).removesuffix("\n}\n") + ',\n  "predictions": [\n' if first else ",\n"
            yield ",\n".join(f"    {json_line(record)}" for record in prediction.records())
        elif style.format == "csv":
            yield from _csv(piece, style.table)
        else:
            page = prediction_page(prediction, style.table, style.width)
            yield "\n" * (style.is_markup and not first) + style.page(page)
    if style.format == "json":
        yield "\n  ],\n" + json_text({"warnings": strict_rows(predictions.warnings)}).removeprefix("{\n")


def _csv(piece: Piece, table: str | None) -> Iterator[str]:
    """Lines that need no change are copied from the file, which is far quicker than writing their cells."""
    first, plain = piece.prediction.first_row == 1, piece.rows.batch and piece.rows.batch.plain
    if table != "long" and plain and (text := appended_csv(plain, own := piece.prediction.own_columns())):
        if first:
            yield from frame_csv(beside_inputs(pd.DataFrame(columns=list(piece.rows.header)), own[:0]))
        yield text
    else:
        yield from frame_csv(piece.with_inputs().to_frame(table), header=first)
