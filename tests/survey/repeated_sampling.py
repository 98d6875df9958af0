"""Samples drawn again and again from one stratified, clustered population, to see how often intervals cover.

    python -m tests.survey.repeated_sampling [SAMPLES]

The truth is the maximum likelihood fit to the whole population. Clusters differ in their level and in the effect of x,
strata are sampled at different rates, and within a cluster those who answer high are more likely to be chosen.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import clmfit

STRATA, CLUSTERS, PEOPLE = 15, 200, 40
MODEL = {"response": "y", "covariates": "x,urban"}
DESIGN = {"sampling_weights": "weight", "strata": "stratum", "cluster": "cluster"}
EFFECTS = ("2|3", "x", "urban")


def population():
    random = np.random.default_rng(1)
    sizes = np.linspace(CLUSTERS / 2, 3 * CLUSTERS / 2, STRATA).astype(int)
    stratum = np.repeat(np.arange(STRATA), sizes)
    cluster = np.repeat(np.arange(len(stratum)), PEOPLE)
    level, slope = random.normal(0, [[0.7], [0.3]], (2, len(stratum)))
    urban, x = random.random(len(stratum)) < 0.5, random.normal(size=len(cluster))
    latent = (stratum / STRATA + level + 0.5 * urban)[cluster] + (0.6 + slope[cluster]) * x
    y = 1 + np.digitize(latent + random.logistic(size=len(cluster)), [-0.7, 0.7, 2])
    columns = {"stratum": stratum[cluster], "cluster": cluster, "x": x, "urban": 1 * urban[cluster], "y": y}
    return pd.DataFrame(columns).assign(young=random.random(len(cluster)) < 0.4)


def draw(people, per_stratum, random):
    sizes = np.bincount(people.stratum) // PEOPLE
    firsts = np.cumsum(sizes) - sizes
    chosen = np.concatenate(
        [a + random.choice(n, per_stratum, replace=False) for a, n in zip(firsts, sizes, strict=True)]
    )
    rows = people.iloc[(chosen[:, None] * PEOPLE + np.arange(PEOPLE)).ravel()]
    chance = 0.15 + 0.1 * rows.y
    return rows.assign(weight=sizes[rows.stratum] / per_stratum / chance)[random.random(len(rows)) < chance]


def shares(per_stratum, samples, domain=False, **options):
    """Return how often each effect's 95% interval covers, and how often the 5% Wald test accepts both true slopes."""
    people, random = population(), np.random.default_rng(per_stratum)
    truth = clmfit.fit(people[people.young] if domain else people, method="ml", tests="none", **MODEL).estimates
    options |= MODEL | {"tests": "wald", "hypothesis": f"x = {truth['x']}; urban = {truth['urban']}"}
    hits = []
    for _ in range(samples):
        sample = draw(people, per_stratum, random)
        fit = (
            list(clmfit.batch(sample, by="young", **options))[1] if domain else clmfit.fit(sample, **options).to_dict()
        )
        rows = [row for row in fit["coefficients"] if row["name"] in EFFECTS]
        covers = [row["ci_lower"] <= truth[row["name"]] <= row["ci_upper"] for row in rows]
        hits.append([*covers, fit["tests"][-1]["p_value"] > 0.05])
    return np.mean(hits, axis=0)


def main(samples):
    warnings.simplefilter("ignore", clmfit.ClmfitWarning)
    print(f"{samples} samples; {', '.join(EFFECTS)}, joint test")
    for label, per_stratum, options in (
        ("150 clusters, the design", 10, DESIGN),
        ("150 clusters, the design, ml", 10, DESIGN | {"method": "ml"}),
        ("150 clusters, the design, a domain", 10, DESIGN | {"domain": True}),
        ("30 clusters, the design", 2, DESIGN),
        ("150 clusters, sampling weights alone", 10, {"sampling_weights": "weight"}),
        ("150 clusters, weights as counts", 10, {"weights": "weight"}),
        ("150 clusters, no weights", 10, {}),
    ):
        print(f"{label:40}", *(f"{share:7.1%}" for share in shares(per_stratum, samples, **options)), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 2000)
