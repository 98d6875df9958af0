"""Inference for `--method el`, which estimates one shift between two groups and no thresholds."""

from clmfit.design.matrices import values_of
from clmfit.errors import InputError
from clmfit.estimation.logit_transform import empirical_logit
from clmfit.inference.analysis import Analysis
from clmfit.inference.coefficients import finite_coefficient
from clmfit.inference.distributions import critical_value
from clmfit.inference.records import Coefficient, HypothesisTest


def group_distance(analysis: Analysis) -> float:
    """Return the covariate of the table's second row minus that of its first."""
    _require_two_groups(analysis)
    design = analysis.design
    raw, _ = design.layout.raw_columns(values_of(design.observations, design.representatives), 2)
    first, second = raw.parts[0].values[0]
    return float(second - first)


def empirical_coefficient(analysis: Analysis) -> Coefficient:
    design, distance = analysis.design, group_distance(analysis)
    (shift,), (variance,) = empirical_logit(design.problem.counts())
    estimate, std_error = float(shift) / distance, float(variance) ** 0.5 / abs(distance)
    margin = critical_value(analysis.settings.confidence) * std_error
    parameter = design.layout.parameters[-1]
    ends = estimate - margin, estimate + margin
    return finite_coefficient(parameter.name, parameter.kind, parameter.term, estimate, std_error, ends)


def empirical_tests(analysis: Analysis, coefficient: Coefficient) -> tuple[HypothesisTest, ...]:
    chosen, term = analysis.settings.chosen_tests(), coefficient.term or ""
    return tuple(
        HypothesisTest.of("term", term, test, (coefficient.z or 0) ** 2, 1)
        if test == "wald"
        else HypothesisTest("term", term, test, df=1, note="The empirical logistic transform has a Wald test only.")
        for test in (("wald",) if chosen is None else chosen)
    )


def _require_two_groups(analysis: Analysis) -> None:
    settings, layout = analysis.settings, analysis.design.layout
    conflicts = {
        f"--link {settings.link}": settings.link != "logit",
        f"--thresholds {settings.thresholds}": settings.thresholds != "flexible",
        f"--ci {settings.ci}": settings.ci != "wald",
        "--cluster": analysis.n_clusters,
        f"--vcov {analysis.vcov}": analysis.vcov != "expected",
        "--hypothesis": settings.hypotheses,
        "--nominal": layout.nominal,
        "--scale": layout.scale,
        "--offset": layout.offset,
    }
    if flag := next((flag for flag, given in conflicts.items() if given), None):
        raise InputError(
            f"--method el is a formula for the log odds ratio of a 2 x k table, and has no meaning with {flag}. "
            "Drop that flag, or use --method rb."
        )
    if sum(term.width for term in layout.location) != 1 or analysis.design.problem.predictor.n_rows != 2:
        raise InputError(
            "--method el is for 2 x k tables: it needs exactly one covariate, with two values. Use --method rb."
        )
