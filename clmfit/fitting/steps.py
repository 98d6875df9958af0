"""What the steps that prepared the rows add to the JSON and the page of a fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

from clmfit.inference.engine import Details
from clmfit.output.documents import get, get_record, plain_fields, require_valid
from clmfit.output.rows import Row
from clmfit.quoting import plural
from clmfit.reading.table import Step


@dataclass(frozen=True)
class PreparationDetails(Details):
    steps: tuple[Step, ...]

    key: ClassVar[str] = "preparation"
    format_version: ClassVar[int] = 3

    def to_dict(self) -> Row:
        return {
            "steps": [plain_fields(step, vars(step)) | {"merges": [*map(list, step.merges)]} for step in self.steps]
        }

    @classmethod
    def from_dict(cls, row: Row) -> Self:
        steps = [get_record(Step, own) for own in get(row, "steps", list)]
        require_valid(all(len(merge) > 2 for step in steps for merge in step.merges), "merges")
        return cls(tuple(replace(step, merges=tuple(map(tuple, step.merges))) for step in steps))

    def facts(self) -> Sequence[tuple[str, str]]:
        return [(_LABELS[step.flag], _in_words(step)) for step in self.steps if step.flag in _LABELS]


_LABELS = {"--fill": "Filled", "--stack": "Stacked", "--where": "Where", "--combine": "Combined", "--order": "Ordered"}
FACTS = tuple(_LABELS.values())


def _in_words(step: Step) -> str:
    values, rows = "; ".join(step.values), plural(step.rows, "row")
    if step.flag == "--where" and len(step.values) > 1:
        values = " and ".join(f"({value})" for value in step.values)
    return {
        "--fill": f"{plural(step.filled, 'blank')} of {values} within {step.key}, in {rows}",
        "--stack": f"{values}, by {step.key}: {step.rows_before:,} to {rows}",
        "--where": f"{values}: kept {step.rows:,} of {plural(step.rows_before, 'row')}"
        + f", and is missing in {step.missing:,}" * bool(step.missing),
    }.get(step.flag, values)
