"""The flags of replicate weights, which come down to one multiplier of the sum of squares."""

from dataclasses import dataclass
from math import inf

from clmfit import choices
from clmfit.errors import InputError
from clmfit.flag_values import choose, require_between
from clmfit.formula.names import repeated
from clmfit.quoting import quote


@dataclass(frozen=True)
class Replication:
    columns: tuple[str, ...]
    kind: str | None  # None if the multiplier was given as a number
    fay: float
    scale: float


def replication_of(columns: list[str], kind: str | None, fay: float | None, scale: float | None) -> Replication | None:
    if not columns:
        for flag, value in (("--replicate-type", kind), ("--fay", fay), ("--replicate-scale", scale)):
            if value is not None:
                raise InputError(f"{flag} describes replicate weights. Add --replicate-weights, or drop {flag}.")
        return None
    if name := repeated(columns):
        raise InputError(f"--replicate-weights names {quote(name)} more than once. Give each column once.")
    if (count := len(columns)) < 2:
        raise InputError("--replicate-weights needs a column for each replicate. Give them all, as in rep1..rep80.")
    kind = "brr" if kind is None and fay is not None else kind
    if (kind is None) == (scale is None):
        raise InputError(
            "--replicate-weights needs either --replicate-type (brr, jk1, sdr or bootstrap) or --replicate-scale, and "
            "not both. The survey's documentation gives the method, or the multiplier of the sum of squares."
        )
    if scale is not None:
        require_between("--replicate-scale", scale, 0, inf, "a positive number, such as 0.05")
        return Replication(tuple(columns), None, 0.0, float(scale))
    kind = choose("--replicate-type", str(kind), choices.ReplicateType)
    if fay is not None and kind != "brr":
        raise InputError(f"--fay belongs to --replicate-type brr, and not to {kind}. Drop one of the two flags.")
    if fay:
        require_between("--fay", fay, 0, 1, "Fay's coefficient, from 0 to below 1, such as 0.5")
    rho = float(fay or 0)
    scales = {"brr": 1 / (count * (1 - rho) ** 2), "jk1": 1 - 1 / count, "sdr": 4 / count, "bootstrap": 1 / (count - 1)}
    return Replication(tuple(columns), kind, rho, scales[kind])
