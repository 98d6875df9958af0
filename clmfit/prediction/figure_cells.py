"""The cells and sentences that the pages of `effects` and `means` share."""

from clmfit.output.numbers import fixed, number
from clmfit.prediction.provenance import Provenance
from clmfit.quoting import quote


def estimate_cells(estimate: float | None, std_error: float | None, *ends: float | None) -> list[str]:
    return [number(value, precision=std_error) for value in (estimate, std_error, *ends)]


def pooling_header(provenance: Provenance) -> list[str]:
    return ["FMI"] if provenance.imputations else []


def pooling_cells(provenance: Provenance, missing_information: float | None) -> list[str]:
    return [fixed(missing_information, 2)] if provenance.imputations else []


def level_label(level: str, cumulative: bool) -> str:
    return f"p({'<=' * cumulative}{level})"


def averaging_sentences(provenance: Provenance, sampling_weights: str | None) -> list[str]:
    """Say how far an average over a file's rows allows for their sampling."""
    weighted = [f"The rows are weighted by {quote(sampling_weights)}."] if sampling_weights else []
    if provenance.sampled:
        noun, df = provenance.sampled
        reach = f"The intervals are for the population: they allow for the sampling of the {noun}"
        return [
            " ".join([*weighted, f"{reach}." if provenance.df else f"{reach}, by t on {df:,g} degrees of freedom."])
        ]
    limit = "The intervals take the rows as fixed: they leave out the sampling error in the mix of covariates."
    return [] if provenance.df is None else [" ".join([*weighted, limit])]
