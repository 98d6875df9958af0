"""The page of `means`."""

from clmfit.output.numbers import count, interval_header, number, p_value, value_text
from clmfit.output.page import Block, Page
from clmfit.prediction.figure_cells import estimate_cells, noted_table
from clmfit.prediction.means.record import Contrast, Mean, MeansRecord, cell_text, values_text
from clmfit.prediction.vocabulary import Quantity
from clmfit.quoting import listing

_ADJUSTMENTS = {
    "tukey": "P-values and intervals are adjusted by Tukey's method",
    "dunnett": "P-values and intervals are adjusted by Dunnett's method",
    "holm": "P-values are adjusted by Holm's method, and intervals by Bonferroni's,",
    "bonferroni": "P-values and intervals are adjusted by Bonferroni's method",
}


def means_page(result: MeansRecord) -> Page:
    blocks = [*_means(result), *(_contrasts(result) if result.contrasts else ())]
    blocks += [" ".join(sentences) for sentences in (_averaging(result), _meaning(result)) if sentences]
    blocks += [*result.provenance.sentences(), *result.provenance.averaging(result.sampling_weights)]
    return Page(f"Marginal means: the {result.outcome}", blocks)


def _means(result: MeansRecord) -> list[Block]:
    """Probabilities are listed by level under each cell. Other means are listed by cell under each --by group."""
    per_level = Quantity(result.quantity).per_level
    outer, inner = (result.over + result.by, ()) if per_level else (result.by, result.over)

    def cells(mean: Mean) -> list[str]:
        label = result.label_of(mean.level) or values_text(mean.at, inner) or "overall"
        figures = estimate_cells(mean.estimate, mean.std_error, mean.ci_lower, mean.ci_upper)
        return [label, *figures, *[number(mean.exp_estimate)] * result.exp]

    ranks = result.quantity == Quantity.score and not result.provenance.numeric
    name = "Probability" if per_level else "Mean rank" if ranks else "Mean"
    header = [", ".join(inner), name, "Std. error", *interval_header(result.confidence), *["exp(mean)"] * result.exp]
    return noted_table(header, result.means, lambda mean: cell_text(mean.at, outer), cells, result.provenance)


def _contrasts(result: MeansRecord) -> list[Block]:
    """The intervals shown are the adjusted ones, so that they agree with the p-values beside them."""
    ends, adjusted = interval_header(result.confidence), result.is_adjusted

    def cells(c: Contrast) -> list[str]:
        figures = estimate_cells(c.estimate, c.std_error, c.adjusted_lower, c.adjusted_upper)
        if result.exp:
            figures[1:] = map(number, (c.exp_estimate, c.exp_adjusted_lower, c.exp_adjusted_upper))
        return [result.pair_text(c), *figures, p_value(c.p_adjusted)]

    names = ["Difference", result.ratio_name if result.exp else "Std. error", *ends, "Adj. p" if adjusted else "p"]
    blocks = noted_table([", ".join(result.over), *names], result.contrasts, result.family_of, cells, result.provenance)
    within = ["level"] if Quantity(result.quantity).per_level else []
    within += [f"value of {listing(result.by)}"] if result.by else []
    if adjusted:
        where = f" within each {' and '.join(within)}" if within else ""
        pairs = "all pairs" if result.adjust == "tukey" else "the pairs shown"
        blocks.append(f"{_ADJUSTMENTS[str(result.adjust)]} for {pairs}{where}.")
    elif len({result.pair_text(contrast) for contrast in result.contrasts}) > 1 and result.adjust == "none":
        blocks.append("P-values and intervals are not adjusted for the number of pairs.")
    return blocks


def _averaging(result: MeansRecord) -> list[str]:
    sentences = []
    if result.n_observations is not None:
        named = listing([*result.over, *result.by])
        setting = f", with {named} set as shown in every row" if named else ""
        sentences.append(f"Averaged over {count(result.n_observations)} observations{setting}.")
    if result.balanced:
        sentences.append(f"Averaged with equal weights over the levels of {listing(result.balanced)}.")
    held = {name: [value_text(value) for value in values] for name, values in result.held.items()}
    if fixed := [f"{name} = {values[0]}" for name, values in held.items() if len(values) == 1]:
        sentences.append(f"Held at {listing(fixed, 20)}.")
    several = {name: values for name, values in held.items() if len(values) > 1}
    return sentences + [f"Averaged with equal weights over {name} = {listing(own)}." for name, own in several.items()]


def _meaning(result: MeansRecord) -> list[str]:
    if result.quantity == Quantity.score and not result.provenance.numeric:
        return [f"The levels rank 1 ({result.levels[0]}) to {len(result.levels)} ({result.levels[-1]})."]
    if result.quantity != Quantity.latent:
        return []
    sentences = [f"A latent mean is on the {result.link} scale, measured from the mean of the thresholds."]
    if not result.proportional:
        sentences.append(
            "Nominal effects are averaged over the thresholds, and with scale terms the unit is the average scale, so "
            "a difference holds only on average. --quantity cumulative shows each threshold."
        )
    if result.provenance.groups:
        sentences.append(
            "Its differences hold the random effects fixed, as the coefficients do. Those across the population are "
            "smaller: see --quantity cumulative."
        )
    return sentences
