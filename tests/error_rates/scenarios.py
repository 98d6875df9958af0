"""The rows of the table: a truth, and the flags of its analysis. Every flag that is not named has its default."""

from tests.error_rates.truth import Truth

BINARY, FIVE = (0.5,), (-1.5, -0.2, 1.0, 2.4)
LIMITS = ((0.5, 4.0), (0.8, 2.5), (1.1, 3.0))  # which censor a third of the values
WEIGHTED = {"sampling_weights": "w"}
CLUSTERED = {"cluster": "group"}
JACKKNIFE = CLUSTERED | {"vcov": "jackknife"}
INTERCEPT = {"random": "group"}

SCENARIOS = {
    "20 rows": (Truth(20), {}),
    "50 rows": (Truth(50, FIVE), {}),
    "200 rows": (Truth(200, FIVE), {}),
    "2,000 rows": (Truth(2000, FIVE), {}),
    "30 rows, binary": (Truth(30, BINARY), {}),
    "40 rows, often separated": (Truth(40, BINARY, effect=3, share=0.25), {}),
    "50 rows, `probit`": (Truth(50, link="probit"), {"link": "probit"}),
    "50 rows, `cloglog`": (Truth(50, link="cloglog"), {"link": "cloglog"}),
    "50 rows, `ml`": (Truth(50, FIVE), {"method": "ml"}),
    "100 rows, an arm of 3": (Truth(100, rare=3), {}),
    "100 rows, a rare response": (Truth(100, (-3.5, 0.4, 0.5, 4.5)), {}),
    "60 rows, `--nominal g`, thresholds often meet": (Truth(60, (-0.6, 0.5, 0.8)), {"nominal": "g"}),
    "60 rows, `--scale x`": (Truth(60, FIVE, log_scale=0.3), {"scale": "x", "standardize": "x"}),
    "300 rows, `--scale x`": (Truth(300, FIVE, log_scale=0.3), {"scale": "x", "standardize": "x"}),
    "Continuous, 30 rows": (Truth(30, None), {}),
    "Continuous, 300 rows": (Truth(300, None), {}),
    "Continuous, 2,500 rows": (Truth(2500, None), {}),
    "Censored at each arm's limits, 60 rows": (Truth(60, None, limits=LIMITS), {}),
    "Censored at each arm's limits, 300 rows": (Truth(300, None, limits=LIMITS), {}),
    "The same in 60 clusters": (Truth(300, None, limits=LIMITS, groups=60, correlation=0.3), CLUSTERED),
    "`--vcov robust`, 50 rows": (Truth(50), {"vcov": "robust"}),
    "`--vcov robust`, 200 rows": (Truth(200), {"vcov": "robust"}),
    "12 clusters of 20": (Truth(240, groups=12, correlation=0.3), CLUSTERED),
    "12 clusters of 20, jackknife": (Truth(240, groups=12, correlation=0.3), JACKKNIFE),
    "12 unequal clusters, jackknife": (Truth(240, groups=12, correlation=0.3, unbalanced=True), JACKKNIFE),
    "60 clusters of 8": (Truth(480, groups=60, correlation=0.3), CLUSTERED),
    "150 unequal clusters": (Truth(1200, groups=150, correlation=0.3, unbalanced=True), CLUSTERED),
    "Survey, 60 rows, lognormal weights": (Truth(60, weights="lognormal"), WEIGHTED),
    "Survey, 600 rows, lognormal weights": (Truth(600, weights="lognormal"), WEIGHTED),
    "Survey, 400 rows, oversampled 500 to 1": (Truth(400, weights="oversample"), WEIGHTED | {"strata": "g"}),
    "Survey, 200 rows, an arm of 3": (Truth(200, weights="lognormal", rare=3), WEIGHTED),
    "Survey, 30 clusters, informative weights": (
        Truth(400, weights="informative", groups=30, correlation=0.2),
        WEIGHTED | CLUSTERED,
    ),
    "Survey, 15 clusters, jackknife": (
        Truth(400, weights="informative", groups=15, correlation=0.2),
        WEIGHTED | JACKKNIFE,
    ),
    "Survey, 150 clusters, informative weights": (
        Truth(1500, weights="informative", groups=150, correlation=0.2),
        WEIGHTED | CLUSTERED,
    ),
    "5 imputations of 30%, 60 rows": (Truth(60, missing=0.3), {"imputation": "m"}),
    "5 imputations of 30%, 400 rows, survey": (Truth(400, missing=0.3), WEIGHTED | {"imputation": "m"}),
    "Random, 9 groups of 20": (Truth(180, groups=9, deviation=1), INTERCEPT),
    "Random, 9 groups that barely differ": (Truth(180, groups=9, deviation=0.2), INTERCEPT),
    "Random, the same by `spl`": (Truth(180, groups=9, deviation=0.2), INTERCEPT | {"method": "spl"}),
    "Random, 12 unequal groups": (Truth(200, groups=12, deviation=1, unbalanced=True), INTERCEPT),
    "Random, 60 groups of 4, binary": (Truth(240, BINARY, groups=60, deviation=1.5), INTERCEPT),
    "Random slopes, 9 groups of 30": (Truth(270, groups=9, deviation=1, slope_deviation=1.2), {"random": "g|group"}),
    "Crossed, 20 subjects by 6 items": (Truth(240, groups=20, items=6, deviation=0.8), {"random": "group,item"}),
    "Nested, 12 by 5 groups of 3": (Truth(180, groups=12, within=5, deviation=1), {"random": "group/inner"}),
}
# `check` fits many models, so it runs on one or two rows of each kind.
CHECKED = {
    "20 rows",
    "200 rows",
    "40 rows, often separated",
    "50 rows, `ml`",
    "100 rows, a rare response",
    "Continuous, 300 rows",
    "Censored at each arm's limits, 300 rows",
    "12 clusters of 20",
    "60 clusters of 8",
    "Survey, 400 rows, oversampled 500 to 1",
    "Survey, 30 clusters, informative weights",
    "Random, 9 groups of 20",
}
