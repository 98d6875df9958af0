"""What a result must say about the model behind it."""

from dataclasses import dataclass

import pandas as pd

from clmfit.output.rows import Row, moved_last
from clmfit.quoting import listing, quote

PARTIAL = "partial"  # labels a row that has its own effects for some of its groups, such as a new patient's clinic
_GROUPS = {
    "average": "Groups: average. The figures are for the population, averaged over the random effects.",
    "typical": "Groups: typical. The figures are for a group whose random effects are 0.",
    "fitted": "Groups: fitted. Each known group has its own predicted effects, and a new group is averaged over them.",
}


@dataclass(frozen=True)
class Provenance:
    response: str | None = None
    numeric: bool = False  # whether the levels are numbers, and so their own scores
    groups: str | None = None  # what was done with the random effects, if there are any
    df: float | None = None  # of a survey design or a jackknife
    imputations: int | None = None
    rows: str | None = None  # of a file that was averaged over: fixed or sampled
    sampled: tuple[str, float] | None = None  # what the sampling units are, and their degrees of freedom
    adjusted: bool = False  # for few groups
    unnamed: tuple[str, ...] = ()  # the groupings that --groups fitted was not given
    clipping: str | None = None  # how a mean treats the censored ends of a numeric response
    source: str = "survey design"  # of `df`

    @property
    def subject(self) -> str:
        return self.response or "the response"

    @property
    def expected(self) -> str:
        name = f"expected {'value' if self.numeric else 'rank'} of {self.subject}"
        return f"{name} ({self.clipping})" if self.clipping else name

    def score_fields(self, has_scores: bool) -> Row:
        """Say in CSV and JSON too when a score is not the response's own value."""
        kind = "clipped" if self.clipping else None if self.numeric else "rank"
        return {"score": kind} if has_scores and kind else {}

    def to_dict(self) -> Row:
        """Only the models that have these get them in their JSON."""
        fields: Row = {"groups": self.groups, "df": self.df, "imputations": self.imputations, "rows": self.rows}
        fields["averaged_over"] = list(self.unnamed) or None
        return {name: value for name, value in fields.items() if value is not None}

    def with_columns(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Add what each line of a CSV file repeats, having no other place to say it."""
        if self.groups:
            frame = frame.assign(groups=PARTIAL if self.unnamed else self.groups)
        elif self.sampled:
            frame = frame.assign(rows=self.rows)
        return moved_last(frame, ["df"] * (self.adjusted and not self.imputations))

    def sentences(self, with_missing_information: bool = True) -> list[str]:
        found = [_GROUPS[self.groups]] if self.groups else []
        if self.unnamed:
            found.append(f"No {listing(self.unnamed)} is given, so the figures are averaged over those effects.")
        if self.adjusted:
            found.append("The errors are adjusted for the number of groups. Intervals use t.")
        if self.df is not None:
            found.append(
                f"The uncertainty of the model's estimates allows for the {self.source}, with "
                f"{self.df:,g} degrees of freedom. Intervals use t."
            )
        if self.imputations:
            key = " FMI is the fraction of missing information." * with_missing_information
            found.append(f"Pooled over {self.imputations} imputations by Rubin's rules.{key}")
        return found

    def averaging(self, sampling_weights: str | None) -> list[str]:
        """Say how far an average over a file's rows allows for their sampling."""
        weighted = f"The rows are weighted by {quote(sampling_weights)}. " if sampling_weights else ""
        if self.sampled:
            noun, df = self.sampled
            by_t = "" if self.df else f", by t on {df:,g} degrees of freedom"
            return [f"{weighted}The intervals are for the population: they allow for the sampling of the {noun}{by_t}."]
        limit = "The intervals take the rows as fixed: they leave out the sampling error in the mix of covariates."
        return [weighted + limit] if self.rows and self.df is not None else []

    def caption(self) -> str:
        """Return the same in a few words, to end the title of a plot."""
        groups = {"average": "averaged over groups", "typical": "typical group", "fitted": "each group's own effects"}
        parts = [
            groups.get(self.groups or ""),
            self.df is not None and self.source,
            self.imputations and f"{self.imputations} imputations pooled",
        ]
        return f" ({', '.join(str(part) for part in parts if part)})" if any(parts) else ""
