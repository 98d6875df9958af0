"""What to try after the checks.

The chance of a false alarm is shared equally among the families of tests, and within each family among its tests.
One fault shows in several families, so only the test with the strongest evidence is named.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import lgamma, log

from clmfit.checking.assumptions import Examiner, Finding
from clmfit.checking.bands import point_mass
from clmfit.checking.departures import Departure
from clmfit.checking.goodness import SATURATED
from clmfit.inference.engine import Engine
from clmfit.inference.records import OVERALL, HypothesisTest
from clmfit.inference.testing import hotelling_p_value, most_reliable
from clmfit.quoting import listing, quote

_GENERAL = "general"  # the family of the tests that name no term
_OMITTED = ("interaction", "nonlinear")
_SUBJECTS = {
    "parallel": "the equal effects of {} at all thresholds",
    "scale": "the constant spread across {}",
    "interaction": "the interaction {}",
    "nonlinear": "the straight line in {}",
    "random": "the absence of a random slope {}",
}
_GOODNESS = "the overall goodness of fit"
_FEW_OBSERVATIONS = 200
_OTHER_LINKS = "clmfit compare with --links logit,probit,cloglog,loglog"


@dataclass(frozen=True)
class Advice:
    text: str
    fault: str | None = None  # if the model is in doubt: the kind of the test that says so, or "general"
    flags: str | None = None  # to add to the command


@dataclass(frozen=True)
class _Evidence:
    family: str
    test: HypothesisTest
    finding: Finding | None


def left_unchecked(findings: Sequence[Finding], goodness: Sequence[HypothesisTest]) -> tuple[str, ...]:
    """Name the assumptions that no test could look at."""
    own = [f.departure for f in findings if f.is_unchecked and f.departure.flags and f.departure.label != OVERALL]
    subjects = [(departure.kind, departure.label) for departure in own]
    subjects += [("interaction", label) for finding in findings for label in finding.too_wide]
    fit = most_reliable(goodness) is None and all(test.note != SATURATED for test in goodness)
    return (*(_SUBJECTS[kind].format(label) for kind, label in subjects), *[_GOODNESS] * fit)


def advise(
    findings: Sequence[Finding], goodness: Sequence[HypothesisTest], unchecked: Sequence[str], examiner: Examiner
) -> Advice:
    evidence, level = _gather(findings, goodness), 1 - examiner.base.settings.confidence
    sizes = Counter(item.family for item in evidence)
    sizes.update({finding.departure.kind: finding.n_passed_over for finding in findings if finding.n_passed_over})
    cluster_df = _cluster_df(examiner.base)

    def log_adjusted(item: _Evidence) -> float:
        return _log_p_value(_with_few_clusters(item.test, cluster_df)) + log(sizes[item.family])

    share = 1 - (1 - level) ** (1 / max(len(sizes), 1))
    alarms = [item for item in evidence if log_adjusted(item) < log(share)]
    if specific := [item for item in alarms if item.family != _GENERAL]:
        strongest = min(specific, key=log_adjusted)
        if strongest.family == "scale" and len(examiner.observations.levels) == 2:
            # With two levels a scale effect only multiplies the other effects, as an interaction or a curve does.
            rivals = [own for own in evidence if own.family in _OMITTED and _log_p_value(own.test) < log(level)]
            strongest = min(rivals, key=log_adjusted, default=strongest)
        assert strongest.finding
        return _remedy(strongest.finding.departure, examiner)
    if alarms:
        poor = any(item.finding is None for item in alarms)
        cause = "The model may fit the counts poorly" if poor else "The terms together may depart from the assumptions"
        return Advice(f"{cause}, and no one term is to blame. Another link may help: try {_OTHER_LINKS}.", _GENERAL)
    return Advice(_reassurance(findings, evidence, unchecked, examiner))


def _gather(findings: Sequence[Finding], goodness: Sequence[HypothesisTest]) -> list[_Evidence]:
    """Return the best test of each assumption, once."""
    evidence: dict[object, _Evidence] = {}
    for finding in findings:
        departure = finding.departure
        if departure.flags and not finding.unconfirmed and (test := most_reliable(finding.tests)):
            family = _GENERAL if departure.label == OVERALL else departure.kind
            evidence.setdefault((departure.kind, frozenset(departure.terms)), _Evidence(family, test, finding))
    return [*evidence.values(), *([_Evidence(_GENERAL, test, None)] if (test := most_reliable(goodness)) else [])]


def _cluster_df(engine: Engine) -> float | None:
    """The degrees of freedom of a covariance that is estimated from clusters. Pooled tests have their own."""
    if engine.observations.imputation is not None:
        return None
    model, n_clusters = engine.model(), engine.statistics().n_clusters
    return model.df if model and model.df else n_clusters and n_clusters - 1


def _with_few_clusters(test: HypothesisTest, cluster_df: float | None) -> HypothesisTest:
    """Refer a test with a centred sandwich to Hotelling's distribution. As it is, it raises too many false alarms."""
    if not (cluster_df and test.statistic and test.df) or (test.test == "score" and test.denominator_df is None):
        return test
    chi_squared = test.statistic * (1 if test.denominator_df is None else test.df)
    return replace(test, p_value=hotelling_p_value(chi_squared, test.df, cluster_df))


def _log_p_value(test: HypothesisTest) -> float:
    """Where the p-value underflows, this is the leading term of the chi-squared tail."""
    if test.p_value:
        return log(test.p_value)
    assert test.statistic and test.df
    half = test.statistic * (1 if test.denominator_df is None else test.df) / 2
    return (test.df / 2 - 1) * log(half) - half - lgamma(test.df / 2)


def _suspicion(departure: Departure) -> str:
    if departure.kind == "interaction":
        first, second = departure.terms[0]
        return f"The effect of {first} may depend on {second} (an interaction)"
    if departure.kind == "random":
        variable, grouping = departure.terms[0]
        return f"The effect of {variable} may differ from one {grouping} to another, which makes its test too liberal"
    return {
        "nonlinear": f"The effect of {departure.label} may be curved",
        "parallel": f"The effect of {departure.label} may differ between thresholds",
        "scale": f"The spread of the response may depend on {departure.label}",
    }[departure.kind]


def _remedy(departure: Departure, examiner: Examiner) -> Advice:
    if not (obstacle := examiner.obstacle(departure)):
        text = f"{_suspicion(departure)}. One fault can show in several tests, so check again after adding"
        return Advice(f"{text} {departure.flags}", departure.kind, departure.flags)
    step, observations = f"Another link may help: try {_OTHER_LINKS}.", examiner.observations
    if examiner.observations_for(departure.kind) is not observations:
        step = f"Round the response to a few levels to allow for it, or try another link: {_OTHER_LINKS}."
        if observations.open_side is not None:
            step = f"Check again with --common-limits, or try another link: {_OTHER_LINKS}."
        elif (mass := point_mass(observations)) is not None:
            step = f"Many responses are {quote(mass)}: fit one model of that against the rest, and one of the rest."
    cause = f"the model that allows for it is out of reach: {obstacle[0].lower()}{obstacle[1:]}"
    return Advice(f"{_suspicion(departure)}, but {cause}. {step}", departure.kind)


def _reassurance(
    findings: Sequence[Finding], evidence: Sequence[_Evidence], unchecked: Sequence[str], examiner: Examiner
) -> str:
    """It says to keep the model only if every assumption was tested."""
    level = 1 - examiner.base.settings.confidence
    allowed_for = [(test, f.departure) for f in findings if not f.departure.flags and (test := most_reliable(f.tests))]
    if not evidence and not allowed_for:
        return "Nothing could be tested, so judge the model by other means or add covariates to check."
    blind = [subject for subject in unchecked if subject != _GOODNESS]
    verdict = "No test that could be made speaks against the model" if blind else "No test speaks against the model"
    rest = f" Left unchecked, as the notes explain: {listing(unchecked, 4)}." if unchecked else ""
    if needless := [pair for pair in allowed_for if (pair[0].p_value or 0) > level]:
        _, departure = max(needless, key=lambda pair: pair[0].p_value or 0)
        terms, moved = listing(departure.labels), departure.kind == "parallel"
        step = f"moving {terms} from --nominal to --covariates" if moved else f"dropping {terms} from --scale"
        return f"{verdict}, and a simpler one may do, so try {step}.{rest}"
    if small := [item.test for item in evidence if _log_p_value(item.test) < log(level)]:
        term = min(small, key=_log_p_value).term
        subject = "the model as a whole" if term == OVERALL else term
        keep = "" if blind else ", so keep the model"
        return f"The small p-value for {subject} could well be chance among this many tests{keep}.{rest}"
    if blind:
        return f"{verdict}.{rest}"
    few = examiner.base.statistics().n_observations < _FEW_OBSERVATIONS
    return f"{verdict}, so keep it{'; with few observations that is weak evidence' * few}.{rest}"
