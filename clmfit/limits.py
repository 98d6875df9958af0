"""Sizes past which clmfit refuses at once, before it allocates. docs/limits.md states them for users."""

MAX_PARAMETERS = 5_000
MAX_RESPONSE_LEVELS = 2_000
MAX_FACTOR_LEVELS = 5_000
MAX_LINE_BYTES = 16 * 2**20
MAX_UNPACKED_BYTES = 16 * 2**30
MAX_COLUMNS = 200_000
MAX_MAGNITUDE = 1e100  # squares and products of the values must stay within floating point
MAX_TABLES = 5_000_000
MAX_LISTED_TABLES = 500_000
MAX_ENUMERATED_CATEGORIES = 100
MAX_GRID_POINTS = 100_000
MAX_CURVE_COLUMNS = 20
MAX_FORMULA_DEPTH = 20
