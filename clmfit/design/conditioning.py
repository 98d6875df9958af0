"""Makes columns safe to solve with, whatever their units: aliased ones go, the rest are centred and scaled."""

from dataclasses import dataclass, replace

import numpy as np

from clmfit.arrays import Array, portions
from clmfit.model.algebra import symmetrise
from clmfit.model.columns import Coded, Dense, Stack, add_gram
from clmfit.model.sweep import side_by_side

_SAMPLE_ROWS = 8192
_MANY_VALUES = 2_000_000

# A column is aliased if what earlier columns leave of it is rounding error, in the file or in the factorisation.
_FILE_ROUNDING = 2e-14
_OUR_ROUNDING = 1e-12

# A column of which earlier ones leave less than this share is replaced by that remainder.
_NEARLY_ALIASED = 1e-3
_NEARLY_PARALLEL = 0.1  # the same for scale columns, whose steps are limited one by one


@dataclass(frozen=True)
class Conditioning:
    used: Array  # per raw column: False if it is aliased
    centre: Array  # per used column
    spread: Array
    rotation: Array  # upper triangular; multiplies [1, the first few centred and scaled columns]
    aliases: Array  # a row c per aliased column, with [1, raw columns] c = 0 in the data

    @classmethod
    def of(cls, centre: Array, spread: Array) -> "Conditioning":
        """For columns that are far from aliased."""
        return cls(np.ones(len(centre), bool), centre, spread, np.ones((1, 1)), np.zeros((0, 1 + len(centre))))

    def matrix(self) -> Array:
        """Return C with [1, conditioned columns] = [1, used raw columns] C."""
        matrix = np.diag(np.append(1, 1 / self.spread))
        matrix[0, 1:] = -self.centre / self.spread
        size = len(self.rotation)
        matrix[:, :size] = matrix[:, :size] @ self.rotation
        return matrix

    @property
    def zero(self) -> Array:
        """The conditioned columns where all raw ones are 0."""
        return self.matrix()[0, 1:]

    def apply(self, raw: Stack, dense: int = 0, constant: float = 1.0) -> Stack:
        """Condition `raw`, reusing its memory. The first part is dense and holds at least `dense` columns.

        For derivatives of the columns, `constant` is 0.
        """
        parts, start = [], 0
        for part, span in raw.blocks:
            part = _select(part, self.used[span])
            if part.width:
                own = slice(start, start + part.width)
                parts.append(_standardise(part, constant * self.centre[own], self.spread[own]))
                start = own.stop
        rotated = len(self.rotation) - 1
        if leading := max(dense, rotated):
            count = int(np.searchsorted(np.cumsum([part.width for part in parts]), leading)) + 1
            values = _dense(parts[0]) if count == 1 else np.vstack([_dense(part) for part in parts[:count]])
            values[:rotated] = self.rotation[1:, 1:].T @ values[:rotated] + constant * self.rotation[0, 1:, None]
            parts[:count] = [Dense(values)]
        return Stack(tuple(parts))

    def determined(self, raw: Stack, constant: float = 1.0) -> Array:
        """Whether each row obeys the aliases of the fitted data. If not, the fit says nothing about that row."""
        if not len(self.aliases):
            return np.array(True)
        sizes = Stack(tuple(replace(part, values=np.abs(part.values)) for part in raw.parts))
        residuals = constant * self.aliases[:, :1] + raw.expand(self.aliases[:, 1:])
        scales = constant * np.abs(self.aliases[:, :1]) + sizes.expand(np.abs(self.aliases[:, 1:]))
        return np.asarray((np.abs(residuals) <= 1e-9 * scales).all(axis=0))


def condition(raw: Stack, n_rows: int, origin: Array | None = None) -> Conditioning:
    """Decide how to condition `raw`. No constant absorbs a shift of scale columns, so they get an `origin`."""
    sample = slice(None, None, max(n_rows // _SAMPLE_ROWS, 1))
    centre, spread = _typical_values(raw, sample)
    used, rotation, aliases = np.ones(raw.width, bool), np.ones((1, 1)), np.zeros((0, 1 + raw.width))
    # Full rank in a sample proves full rank.
    if raw.width and not any(_well_conditioned(raw.take(rows), centre, spread) for rows in (sample, slice(None))):
        used, rotation, aliases = _examine(raw, n_rows, centre, spread)
    if origin is not None:
        # A step in a scale effect must be small for the column's distance from its origin, not just for its variation.
        spread = np.maximum(spread, _power_of_two(np.abs(centre - origin) + spread / 2))
        conditioning = Conditioning(used, origin[used], spread[used], np.ones((1, 1)), aliases)
        return _set_apart(conditioning, raw, n_rows) if origin.any() and used.sum() > 1 else conditioning
    conditioning = Conditioning(used, centre[used], spread[used], rotation, aliases)
    if len(rotation) > 1:
        rotated = conditioning.apply(_copy(raw))
        rotation[:, 1:] /= _typical_values(rotated, sample)[1][: len(rotation) - 1]
    return conditioning


def _set_apart(conditioning: Conditioning, raw: Stack, n_rows: int) -> Conditioning:
    """Make nearly parallel scale columns orthogonal, keeping their origin. With x far from zero, g and x:g are such."""
    size = len(conditioning.centre)
    factor = np.zeros((0, size))
    for rows in portions(n_rows, _SAMPLE_ROWS):
        factor = _qr_update(factor, conditioning.apply(_copy(raw.take(rows))))
    if (np.abs(np.diag(factor)) > _NEARLY_PARALLEL * np.linalg.norm(factor, axis=0)).all():
        return conditioning
    rotation = np.eye(size + 1)
    rotation[1:, 1:] = np.triu(np.linalg.inv(factor)) * np.sqrt(n_rows)
    return replace(conditioning, rotation=rotation)


def _typical_values(columns: Stack, sample: slice) -> tuple[Array, Array]:
    """Return medians, and median distances from them. Unlike means, they keep the bulk apart beside an outlier."""
    centre, spread = np.zeros(columns.width), np.ones(columns.width)
    for part, span in columns.blocks:
        if isinstance(part, Coded):
            spread[span] = _typical_size(part.values[sample]) or _typical_size(part.values) or 1
            continue
        for position, column in enumerate(part.values, span.start):
            centre[position] = middle = _middle(column[sample])
            spread[position] = _typical_size(column[sample] - middle) or _typical_size(column - middle) or 1
    return centre, _power_of_two(spread)


def _middle(values: Array) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _typical_size(values: Array) -> float:
    sizes = np.abs(values[values != 0])
    return _middle(sizes) if len(sizes) else 0.0


def _power_of_two(values: Array) -> Array:
    """Dividing by a power of two loses no digit."""
    return 2.0 ** np.round(np.log2(values))


def _well_conditioned(raw: Stack, centre: Array, spread: Array) -> bool:
    n_rows, size = raw.parts[0].values.shape[-1], raw.width + 1
    gram = np.zeros((size, size))
    for rows in portions(n_rows, _SAMPLE_ROWS):
        columns = _with_ones(raw, rows, centre, spread)
        add_gram(gram, columns, columns, columns.parts[0].values[0])
    norms = np.sqrt(np.diag(gram))
    try:
        remainders = np.diag(np.linalg.cholesky(symmetrise(gram)))
    except np.linalg.LinAlgError:
        return False
    noise = 1e3 * _FILE_ROUNDING * norms[0] * np.abs(centre / spread).max()
    return bool((remainders > _NEARLY_ALIASED * norms + noise).all())


def _examine(raw: Stack, n_rows: int, centre: Array, spread: Array) -> tuple[Array, Array, Array]:
    """Go through the columns in order, on their QR factor, and return `used`, `rotation` and `aliases`."""
    size = raw.width + 1
    factor = np.zeros((0, size))
    for rows in portions(n_rows, max(_SAMPLE_ROWS // 2, size)):
        factor = _qr_update(factor, _with_ones(raw, rows, centre, spread))
    norms = np.linalg.norm(factor, axis=0)
    noise = _OUR_ROUNDING * norms + _FILE_ROUNDING * norms[0] * np.append(0, np.abs(centre / spread))

    # Row i of `directions` is the unit vector `factor @ recipes[i]`.
    directions, recipes = np.zeros((size, len(factor))), np.zeros((size, size))
    used, rotation, aliases = np.zeros(size, bool), np.eye(size), []
    for column in range(size):
        remainder, recipe = factor[:, column].copy(), rotation[:, column].copy()
        for _ in range(2):
            shares = directions[:column] @ remainder
            remainder -= shares @ directions[:column]
            recipe -= shares @ recipes[:column]
        length = np.linalg.norm(remainder)
        if length <= np.abs(recipe) @ noise:
            recipe[:column][np.abs(recipe * norms)[:column] <= 1e-10 * norms[column]] = 0
            constant = recipe[0] - recipe[1:] @ (centre / spread)
            exact = abs(constant) > 1e-10 * (abs(recipe[0]) + np.abs(recipe[1:]) @ np.abs(centre / spread))
            aliases.append(np.append(constant * exact, recipe[1:] / spread))
            continue
        used[column], directions[column], recipes[column] = True, remainder / length, recipe / length
        if length < _NEARLY_ALIASED * norms[column]:
            rotation[:, column] = recipe
    rotation = rotation[np.ix_(used, used)]
    last = 1 + max(np.flatnonzero(np.triu(rotation, 1).any(axis=0)), default=0)
    return used[1:], rotation[:last, :last].copy(), np.reshape(aliases, (-1, size))


def _qr_update(factor: Array, block: Stack) -> Array:
    rows = np.vstack([_dense(part) for part in block.parts]).T
    return np.asarray(np.linalg.qr(np.vstack([factor, rows]), mode="r"))


def _with_ones(raw: Stack, rows: slice, centre: Array, spread: Array) -> Stack:
    parts = [_standardise(part, centre[span], spread[span]) for part, span in _copy(raw.take(rows)).blocks]
    return Stack(tuple(parts)).with_constant(parts[0].values.shape[-1])


def _copy(columns: Stack) -> Stack:
    return Stack(tuple(replace(part, values=part.values.copy()) for part in columns.parts))


def _select(part: Dense | Coded, used: Array) -> Dense | Coded:
    if used.all():
        return part
    if isinstance(part, Dense):
        return Dense(part.values[used])
    return Coded(np.maximum(np.cumsum(used) - 1, 0)[part.codes], part.values * used[part.codes], int(used.sum()))


def _standardise(part: Dense | Coded, centre: Array, spread: Array) -> Dense | Coded:
    if isinstance(part, Coded) and not centre.any():
        return replace(part, values=part.values / spread[part.codes])
    values = _dense(part)

    def adjust(rows: slice) -> None:
        values[:, rows] -= centre[:, None]
        values[:, rows] *= 1 / spread[:, None]

    # Both steps are taken while a piece is in the cache.
    side_by_side(adjust, portions(values.shape[1], _SAMPLE_ROWS), worthwhile=values.size > _MANY_VALUES)
    return Dense(values)


def _dense(part: Dense | Coded) -> Array:
    return part.values if isinstance(part, Dense) else (np.arange(part.width)[:, None] == part.codes) * part.values
