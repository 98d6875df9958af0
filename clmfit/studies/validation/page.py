"""The page of `validate`."""

from collections.abc import Sequence
from itertools import groupby

from clmfit.methods import METHODS
from clmfit.output.numbers import count, fixed
from clmfit.output.page import Block, Facts, Notes, Page, Table
from clmfit.quoting import plural
from clmfit.studies.validation.record import ValidationRecord

_NAMES = {
    "rps": ("Ranked probability score", "lower"),
    "log_score": ("Log score", "lower"),
    "mae": ("Levels from the median", "lower"),
    "accuracy": ("Most likely level right", "higher"),
    "concordance": ("Concordance", "higher"),
    "calibration_slope": ("Calibration slope", "near 1"),
}


def _folds(record: ValidationRecord) -> str:
    if record.fold_column:
        return f"{record.folds:,}, by {record.fold_column}"
    how = f"of whole groups of {record.groups}" if record.groups else "stratified by the response"
    return f"{record.folds:,}, {how}; {plural(record.repeats, 'repeat')}, with --seed {record.seed}"


def score_blocks(record: ValidationRecord) -> list[Block]:
    notes, rows, fitted = Notes(), list[Sequence[str] | str](), record.folds is not None
    for formula, scores in groupby(record.results, lambda score: score.formula):
        rows += [formula] if formula else []
        for own in scores:
            figures = (own.estimate, own.std_error, *[own.apparent] * fitted, own.null)
            name, better = _NAMES[own.name]
            rows.append(
                ["  " * bool(formula) + name, better, *(fixed(value, 4) for value in figures), notes.mark(own.note)]
            )
    header = ["", "Better", "Held out" if fitted else "Estimate", "Std. error", *["Apparent"] * fitted, "No model", ""]
    return notes.below(Table(header, rows, f"ll{'r' * (len(header) - 3)}l"))


def validation_reading(record: ValidationRecord) -> str:
    units = f"groups of {record.groups}" if record.groups else "observations, taken as independent"
    if record.folds is None:
        return (
            f"No model is the shares of the levels in these data. The errors allow for the sampling of their {units}."
        )
    return (
        "Held out is the figure for rows that the fit did not see, Apparent that for the fitted rows, and No model "
        f"that of the shares of the levels alone. The errors allow for the sampling of the {units}. They leave out "
        "how the fit itself would vary, and so are somewhat too small. A slope below 1 means that the predictions are "
        "too extreme."
    )


def _differences(record: ValidationRecord) -> list[Block]:
    rows: list[Sequence[str] | str] = []
    compared = (own for own in record.results if own.difference is not None)
    for formula, scores in groupby(compared, lambda own: own.formula):
        rows.append(str(formula))
        for own in scores:
            rows.append([f"  {_NAMES[own.name][0]}", fixed(own.difference, 4), fixed(own.difference_std_error, 4)])
    table = Table(["Less the first formula", "Difference", "Std. error"], rows, "lrr")
    return [table, "A difference within about two of its errors does not show that either is better."] if rows else []


def validation_page(record: ValidationRecord) -> Page:
    facts = [("Model", f"{METHODS[record.method].title} ({record.method}), {record.link} link")]
    facts += [("Observations", count(record.n_observations)), *([("Folds", _folds(record))] if record.folds else [])]
    title = "Cross-validation" if record.folds else "A saved model on these data"
    return Page(title, [Facts(facts), *score_blocks(record), validation_reading(record), *_differences(record)])
