"""The values of flags and keywords: choices, lists and numbers, checked with the flag's name in any message."""

from collections.abc import Iterable, Sequence
from numbers import Integral, Real

from clmfit.errors import InputError
from clmfit.limits import MAX_GRID_POINTS

Numbers = str | float | Sequence[float | str]


def choose(flag: str, value: object, allowed: Iterable[str]) -> str:
    options = [str(option) for option in allowed]
    if str(value) not in options:
        raise InputError(f"{flag} cannot be '{value}'. Choose from {', '.join(options)}.")
    return str(value)


def split_words(words: str | Sequence[object]) -> list[str]:
    """Flatten a list flag, which takes commas and may be repeated."""
    given = [words] if isinstance(words, str) else words
    return [word.strip() for item in given for word in str(item).split(",") if word.strip()]


def choose_several(flag: str, words: str | Sequence[str], allowed: Iterable[str]) -> tuple[str, ...]:
    options = list(allowed)
    return tuple(dict.fromkeys(choose(flag, word.lower(), options) for word in split_words(words) or [""]))


def parse_numbers(flag: str, given: Numbers) -> tuple[float, ...]:
    """Read numbers and runs `from:to:count`, separated by commas."""
    numbers: list[float] = []
    for word in split_words([given] if isinstance(given, int | float) else given) or [""]:
        try:
            first, *rest = map(float, word.split(":"))
            last, count = rest or (first, 1.0)
            if not (abs(first) < 1e100 and abs(last) < 1e100 and count.is_integer() and count >= 1):
                raise ValueError(word)
        except ValueError:
            raise InputError(
                f"{flag} cannot be '{word}'. Give numbers separated by commas, or FROM:TO:COUNT."
            ) from None
        if len(numbers) + count > MAX_GRID_POINTS:
            raise InputError(f"{flag} gives more than {MAX_GRID_POINTS:,} numbers, which is the limit. Give fewer.")
        steps = max(int(count) - 1, 1)
        numbers += [first] + [float(f"{(first * (steps - n) + last * n) / steps:.14g}") for n in range(1, int(count))]
    return tuple(numbers)


def require_between(flag: str, value: object, low: float, high: float, advice: str) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not low < float(value) < high:
        raise InputError(f"{flag} cannot be {value}. Give {advice}.")


def require_confidence(confidence: float) -> None:
    require_between("--confidence", confidence, 0, 1 - 1e-15, "a level between 0 and 1, such as 0.95")


def require_seed(seed: int) -> None:
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"--seed cannot be {seed}. Give a whole number, 0 or more.")
