"""Which models the banded engine takes, and the refusal of those that no other can take either."""

from clmfit.design.aggregation import category_totals
from clmfit.errors import InputError
from clmfit.inference.settings import Settings
from clmfit.limits import MAX_RESPONSE_LEVELS
from clmfit.links import link_named
from clmfit.quoting import quote
from clmfit.variables.censoring import COMMON_LIMITS
from clmfit.variables.observations import Observations

# With more observed levels than this, the ordinary engine is the slower one.
LEAST_LEVELS = 200


def is_banded(observations: Observations, settings: Settings) -> bool:
    """Whether the banded engine fits this model. If no engine can, because of its levels, say why."""
    if observations.open_side is not None:
        return _require_censored_likelihood(observations, settings)
    if (n_levels := len(observations.levels)) <= LEAST_LEVELS:
        return False
    obstacle, observed = _obstacle(observations, settings), int((category_totals(observations) > 0).sum())
    if n_levels <= MAX_RESPONSE_LEVELS:
        # With several peaks, as the cauchit link allows, two solvers need not reach the same one.
        return obstacle is None and observed > LEAST_LEVELS + 1 and link_named(settings.link).log_concave
    if obstacle:
        raise too_many_levels(n_levels, *obstacle)
    if observed < 2:
        raise InputError("All observations are in one level of the response, and a model needs two. Check --response.")
    return True


def _require_censored_likelihood(observations: Observations, settings: Settings) -> bool:
    """The expected information, and so any adjustment for bias, would need the limits of the measured rows too."""
    if not settings.traits.is_maximum_likelihood:
        raise overlapping_limits(observations, f"--method {settings.method}", "Use --method ml")
    if settings.vcov == "expected":
        raise overlapping_limits(observations, "--vcov expected", "Use --vcov observed")
    if obstacle := _obstacle(observations, settings):
        raise overlapping_limits(observations, obstacle[0], obstacle[1].partition(",")[0])
    return True


def overlapping_limits(observations: Observations, feature: str, remedy: str | None = None) -> InputError:
    return InputError(
        f"The response {quote(observations.formula.response)} has limits that lie among its measured values, and "
        f"such a model cannot go with {feature}. {COMMON_LIMITS}"
        + (f" Or {remedy[0].lower()}{remedy[1:]}." if remedy else "")
    )


def too_many_levels(n_levels: int, feature: str, remedy: str) -> InputError:
    return InputError(
        f"The response has {n_levels:,} levels, and the limit with {feature} is {MAX_RESPONSE_LEVELS:,}. "
        f"{remedy}, or round the response."
    )


def _obstacle(observations: Observations, settings: Settings) -> tuple[str, str] | None:
    """Return the first feature that needs another engine, and what to do about it."""
    formula = observations.formula
    features = (
        (formula.random, "random effects", "Use --cluster in their place"),
        (
            formula.is_survey or observations.sampling_weights is not None,
            "a survey design",
            "Drop the flags of the design",
        ),
        (observations.imputation is not None, "--imputation", "Fit each imputation by itself"),
        (formula.group_weights, "--group-weights", "Give each group its own rows"),
        (formula.nominal, "--nominal", "Move its terms to --covariates"),
        (formula.scale, "--scale", "Drop it"),
        (not settings.traits.many_levels, f"--method {settings.method}", "Use --method rb, ml or bc"),
        (settings.thresholds != "flexible", f"--thresholds {settings.thresholds}", "Drop it"),
        (settings.vcov == "jackknife", "--vcov jackknife", "Use --vcov robust"),
        (settings.ci != "wald", f"--ci {settings.ci}", "Use --ci wald"),
        (
            settings.algorithm != "scoring",
            f"--algorithm {settings.algorithm}",
            "Drop it, which gives the same estimate",
        ),
        (settings.add_constant, "--add-constant", "Drop it, as --method rb needs none"),
    )
    return next(((feature, remedy) for present, feature, remedy in features if present), None)
