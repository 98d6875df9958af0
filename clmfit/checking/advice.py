"""One plain sentence on what to try after the checks."""

from collections.abc import Sequence

from clmfit.formula.spec import Formula
from clmfit.inference.records import OVERALL, HypothesisTest
from clmfit.quoting import shell_word

# Best first: the score test is the most reliable in sparse data, and the Wald test the least.
_PREFERENCE = ("score", "lr", "wald", "brant", "pearson", "deviance")


def advise(tests: Sequence[HypothesisTest], formula: Formula, level: float) -> str:
    """A term is singled out only if its p-value is below `level` divided by the number of terms."""
    p_values: dict[tuple[str, str], float] = {}
    for test in sorted(tests, key=lambda test: _PREFERENCE.index(test.test)):
        if test.p_value is not None:
            p_values.setdefault((test.kind, test.term), test.p_value)
    relaxed = {("parallel", ":".join(term)) for term in formula.nominal}
    relaxed |= {("scale", ":".join(term)) for term in formula.scale}
    assumed = {key: p for key, p in p_values.items() if key not in relaxed and key[1] != OVERALL}
    weakest = min(assumed, key=assumed.__getitem__, default=None)

    if weakest and assumed[weakest] < level / len({term for _, term in assumed}):
        kind, term = weakest
        if kind == "parallel":
            return f"The effect of {term} differs between thresholds, so try --nominal {shell_word(term)}."
        return f"The spread of the response depends on {term}, so try --scale {shell_word(term)}."
    if p_values.get(("goodness_of_fit", OVERALL), 1) < level:
        return "The model fits the counts poorly and no one term is to blame, so try an interaction or another --link."
    if min(p_values.get((kind, OVERALL), 1) for kind in ("parallel", "scale")) < level / 2:
        return "The terms together depart from the assumptions though none does alone, so try another --link."
    if needless := [key for key in relaxed if p_values.get(key, 0) > level]:
        kind, term = max(needless, key=p_values.__getitem__)
        step = (
            f"moving {term} from --nominal to --covariates" if kind == "parallel" else f"dropping {term} from --scale"
        )
        return f"No test speaks against the model, and a simpler one may do, so try {step}."
    if weakest and assumed[weakest] < level:
        _, term = weakest
        return f"The small p-value for {term} could well be chance among this many tests, so keep the model."
    if not p_values:
        return "Nothing could be tested, so judge the model by other means or add covariates to check."
    if any((test.kind, test.term) not in p_values for test in tests if test.kind != "goodness_of_fit"):
        return "None of the tests that could be computed speaks against the model, so keep it, but see the notes."
    return "No test speaks against the model, so keep it; with few observations that is weak evidence."
