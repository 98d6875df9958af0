"""Surveys and pooled fits have no likelihood, so of the tests they have Wald's alone."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from clmfit.inference.hypotheses import Hypothesis
from clmfit.inference.records import HypothesisTest

# A blank Wald test otherwise points to tests that would be blank too.
_OTHER_ADVICE = {" or --tests lr": "", "Use --tests score,lr": "Join the rare category to a neighbour with --merge"}


def only_wald(
    names: Sequence[str], hypothesis: Hypothesis, wald: Callable[[Hypothesis], HypothesisTest], why_not: str
) -> list[HypothesisTest]:
    """Return a record for each of the tests `names`. All but Wald's are blank, with the note `why_not`."""
    blank = HypothesisTest(hypothesis.kind, hypothesis.term, "", df=len(hypothesis.rows) or None, note=why_not)
    return [_with_usable_advice(wald(hypothesis)) if name == "wald" else replace(blank, test=name) for name in names]


def _with_usable_advice(record: HypothesisTest) -> HypothesisTest:
    note = record.note
    for usual, instead in _OTHER_ADVICE.items():
        note = note and note.replace(usual, instead)
    return replace(record, note=note)
