"""What a fit remembers of how it was made, so that it can stand in for its data and keywords."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from clmfit.errors import InputError
from clmfit.fitting.record import FitRecord
from clmfit.inference.settings import Settings
from clmfit.variables.observations import Observations


@dataclass(frozen=True, eq=False)
class Origin:
    observations: Observations
    settings: Settings
    options: Mapping[str, Any]
    path: object = None  # if the data were a file


def origin_of(fit: FitRecord, function: str) -> Origin:
    if not isinstance(fit._origin, Origin):
        raise InputError(
            f"This fit has no data, as a saved model has none. Give {function} the data and the keywords, as in "
            f'{function}(frame, "y ~ x"), or a result of clmfit.fit.'
        )
    return fit._origin
