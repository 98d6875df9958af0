"""Numbers as people read them."""

from math import floor, isfinite, isnan, log10

_MOST_DECIMALS = 7


def number(value: float | None, decimals: int = 4, precision: float | None = None) -> str:
    """Show more decimals, or an exponent, where that is needed to see `precision`, by default the value itself."""
    if value is None or isnan(value):
        return ""
    if not isfinite(value):
        return "inf" if value > 0 else "-inf"
    if size := precision if precision and isfinite(precision) else abs(value):
        decimals = max(decimals, 1 - floor(log10(size)))
    if decimals > _MOST_DECIMALS or abs(value) >= 1e7:
        return f"{value:.4e}"
    return fixed(value, decimals)


def fixed(value: float | None, decimals: int) -> str:
    return "" if value is None or isnan(value) else f"{value:z.{decimals}f}"


def p_value(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:.4f}" if value >= 1e-4 else f"{value:.1e}" if value > 1e-99 else "<1e-99"


def count(value: float) -> str:
    return f"{value:,.0f}" if float(value).is_integer() else f"{value:,.10g}"


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def cell(value: object) -> str:
    """Show a value of any column of a DataFrame."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else number(value)
    return "" if value is None else str(value)


def interval_header(confidence: float) -> list[str]:
    return [percent((1 - confidence) / 2), percent((1 + confidence) / 2)]


def value_text(value: object) -> str:
    return "" if value != value else f"{value:.6g}" if isinstance(value, float) and abs(value) < 1e5 else cell(value)
