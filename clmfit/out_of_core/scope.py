"""What is refused out of core, and why."""

from clmfit import limits
from clmfit.errors import InputError
from clmfit.formula.spec import Formula
from clmfit.inference.settings import Settings
from clmfit.reading import ReadOptions
from clmfit.variables.observations import Observations

_TOGETHER = "the rows of a group are needed together, and may lie in any piece"
_REFITS = "the model would be fitted many times, each with several passes over the files"
_NOT_BUILT = "its sums are not made in pieces"
_ELSE = "Drop it, or save a sample of the data and fit that in memory."


def refusal(feature: str, reason: str, remedy: str = _ELSE) -> InputError:
    return InputError(f"--out-of-core cannot go with {feature}: {reason}. {remedy}")


def require_covered_settings(settings: Settings, options: ReadOptions) -> None:
    traits, reshape = settings.traits, "Prepare the files beforehand."
    refitting = [test for test in settings.chosen_tests() if test != "wald"]
    if traits.bias == "median" or not traits.is_ordinary:
        raise refusal(f"--method {settings.method}", _NOT_BUILT, "Use --method rb, ml or bc.")
    for feature, given, *why in (
        (f"--tests {','.join(refitting)}", refitting, _REFITS, "Use --tests wald."),
        (f"--ci {settings.ci}", settings.ci != "wald", _REFITS, "Use --ci wald."),
        (f"--vcov {settings.vcov}", settings.vcov in ("jackknife", "adjusted"), _TOGETHER, "Use --vcov robust."),
        ("--quadrature", settings.quadrature, "it is for random effects", "Drop it."),
        ("--algorithm adjusted-counts", settings.algorithm != "scoring", _REFITS, "Drop it: the estimate is the same."),
        ("--add-constant", settings.add_constant, "it would fill every cell of every row", "Use --method rb alone."),
        ("--fill", options.fill or options.fill_by, _TOGETHER, reshape),
        ("--stack", options.stack or options.stack_key, "the rows that it makes need --random or --cluster", reshape),
    ):
        if given:
            raise refusal(feature, *why)


def require_covered_model(formula: Formula) -> None:
    for feature, given, reason in (
        ("random effects", formula.random, _TOGETHER),
        ("--cluster", formula.cluster, _TOGETHER),
        ("--group-weights", formula.group_weights, _TOGETHER),
        ("--imputation", formula.imputation, _TOGETHER),
        (formula.design_flag, formula.is_survey, "a design's variance needs the rows of each stratum and cluster"),
        ("--replicate-weights", formula.replication, _REFITS),
        ("--scale", formula.scale, "the likelihood may have several peaks, which take many passes to compare"),
        ("a censored response", formula.censored or formula.common_limits, _NOT_BUILT),
    ):
        if given:
            raise refusal(str(feature), reason)


def require_few_levels(count: int) -> None:
    if count > limits.MAX_RESPONSE_LEVELS:
        feature = f"a response of over {limits.MAX_RESPONSE_LEVELS:,} levels"
        raise refusal(feature, "each pass takes rows times levels", "Round or group its values, or check --response.")


def require_covered_response(observations: Observations) -> None:
    if observations.censoring:
        raise refusal("a censored response", _NOT_BUILT, "If its limits are end levels, name the scale with --levels.")
    require_few_levels(len(observations.levels))
