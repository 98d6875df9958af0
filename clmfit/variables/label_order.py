"""The order of text labels, where a leading number or a well-known scale settles it."""

import re
from collections.abc import Sequence
from functools import cache

from clmfit.reading.numerals import is_number
from clmfit.variables.covariates import DATE

# Steps run from low to high. Words that share a step ("/") have no agreed order, so a column with both is refused.
_ONE_SIDED = (
    "never, almost never/hardly ever/very rarely, rarely/seldom/infrequently, "
    "sometimes/occasionally/some of the time, about half the time, often/frequently, "
    "very often/very frequently/usually/most of the time, almost always/nearly always, always/all of the time",
    "never, yearly/annually, quarterly, monthly, fortnightly, weekly, daily, hourly",
    "none/no/absent/normal/healthy/asymptomatic, minimal/trace/very mild, mild/slight/minor/light, moderate, "
    "moderately severe, severe/major/marked/serious/heavy, very severe, extreme/critical/profound/life threatening, "
    "fatal/dead/death",
    "terrible/awful, very poor/very bad, poor/bad, below average, "
    "fair/average/ok/okay/neutral/acceptable/satisfactory/adequate/neither good nor bad/neither good nor poor, "
    "above average, good, very good, excellent/outstanding",
    "none, lowest/extremely low, very low, low, medium low/moderately low, "
    "medium/med/mid/middle/moderate/average/normal/intermediate, medium high/moderately high, high, very high, "
    "highest/extremely high",
    # The empty step is the bare adjective, as in "Not important, Important, Very important".
    "not at all/not, not very/not too/not so/slightly, somewhat/moderately/fairly/pretty, , very, extremely/completely",
    "not at all, very little, a little/a little bit/slightly, somewhat/moderately, quite a bit, "
    "a lot/very/very much, a great deal/extremely",
    "very much worse, much worse, worse/somewhat worse/slightly worse/a little worse/minimally worse, "
    "same/the same/about the same/no change/unchanged, "
    "better/improved/somewhat better/slightly better/a little better/minimally improved, much better/much improved, "
    "very much better/very much improved",
    "very small, small, medium, large, very large",
    "no, maybe, yes",
    "definitely not/definitely no, probably not/probably no, might or might not/possibly/maybe, "
    "probably/probably yes, definitely/definitely yes",
    "n, y",
    "false, true",
    "absent, present",
)
_TWO_SIDED = (
    ("disagree", "agree"),
    ("dissatisfied/unsatisfied", "satisfied"),
    ("unlikely", "likely"),
    ("unimportant", "important"),
    ("unhappy", "happy"),
    ("oppose", "support/favor/favour"),
    ("negative", "positive"),
)
_DEGREES = (
    "slightly/somewhat/mildly/tend to/fairly/rather",
    "/moderately/mostly",
    "strongly/very",
    "extremely/completely/totally",
)

_BELOW = r"<=?|≤|under|below|less than|fewer than|up to"
_ABOVE = r">=?|≥|over|above|more than|at least"
_LEADING = re.compile(
    rf"(?:(?P<below>{_BELOW})|(?P<above>{_ABOVE}))?\s*[$€£]?"
    r"(?P<number>[+-]?(?:[1-9]\d{0,2}(?:,\d{3})+(?!\d)|\d+(?:\.\d+)?))(?P<rest>.*)",
    re.DOTALL,
)
_INTERVAL = re.compile(r"[\[(](?P<number>[+-]?(?:inf|\d+(?:\.\d+)?(?:e[+-]?\d+)?))(?:,[^,]*)?[\])].*")
_UNIT = re.compile(
    r"(?<![a-z'])(sec|second|min|minute|h|hr|hour|d|day|daily|w|wk|week|weekly|mo|month|monthly|y|yr|year|yearly|"
    r"k|m|bn|thousand|million|billion|mg|g|kg|lb|oz|ml|l|mm|cm|km|ft|mile|kb|mb|gb|tb)s?\b"
)
_MULTIPLIER = re.compile(r"(?:\s*(?:-|–|to)\s*[$€£]?[\d.]+)?\s?(?:k|m|bn|thousand|million|billion)\b")
_AFTER_CODE = re.compile(r"\s*[-=:.)–]\s*[^\d\s$€£]")
_CONNECTIVES = frozenset(("to", "or", "and", "more", "less", "fewer", "over", "above", "under", "older", "plus"))


def order_labels(labels: Sequence[str]) -> tuple[list[int], bool] | None:
    """Return the positions of the labels from lowest to highest, and whether that is certain; None if unknown."""
    if (order := _by_number(labels)) is not None:
        return order, _numbers_compare(labels)
    words = [" ".join(re.sub(r"[-_,]", " ", label.casefold()).split()) for label in labels]
    if not all(words):
        return None
    orders = _orders_by_meaning(words)
    if not orders and len({word.rpartition(" ")[2] for word in words}) == 1:  # "Low risk", "High risk"
        orders = _orders_by_meaning([word.rpartition(" ")[0] for word in words])
    return (list(orders.pop()), True) if len(orders) == 1 else None


def _orders_by_meaning(words: Sequence[str]) -> set[tuple[int, ...]]:
    return {
        tuple(sorted(range(len(words)), key=lambda index: ranks[words[index]]))
        for ranks in _scales()
        if all(word in ranks for word in words) and len({ranks[word] for word in words}) == len(words)
    }


def _by_number(labels: Sequence[str]) -> list[int] | None:
    keys, units, multiplied = [], set(), set()
    some_are_bare = any(map(is_number, labels))
    for label in map(str.casefold, labels):
        if interval := _INTERVAL.fullmatch(label):
            keys.append((float(interval["number"]), 0))
            continue
        match = _LEADING.fullmatch(label)
        if match is None or re.fullmatch(DATE, label):
            return None
        rest = match["rest"]
        # Another way to write numbers (1.000, 1 000, 0,5, 1/2), or a typo among plain ones (1O).
        if re.match(r"[,/]\d|[ '.]\d{3}", rest) or re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", match["number"]):
            return None
        if some_are_bare and rest[:1].isalpha():
            return None
        # In "2 weeks" and "1 month" the numbers do not compare; in "1 = weekly" and "2 = daily" they are codes.
        if not _AFTER_CODE.match(rest) and (unit := _UNIT.search(rest)):
            units.add(unit[1])
        keys.append((float(match["number"].replace(",", "")), -1 if match["below"] else 1 if match["above"] else 0))
        if keys[-1][0]:
            multiplied.add(_MULTIPLIER.match(rest) is not None)
    if len(set(keys)) < len(keys) or len(units) > 1 or len(multiplied) > 1:
        return None
    return sorted(range(len(keys)), key=keys.__getitem__)


def _numbers_compare(labels: Sequence[str]) -> bool:
    """Say whether leading numbers are codes or share their unit, unlike those of "2 Wochen" and "1 Monat"."""
    matches = [match for label in labels if (match := _LEADING.fullmatch(label.casefold()))]
    if all(_AFTER_CODE.match(match["rest"]) or not match["rest"] for match in matches):
        return True
    numbers = sorted(float(match["number"].replace(",", "")) for match in matches)
    if len(numbers) > 3 and numbers == [numbers[0] + step for step in range(len(numbers))]:
        return True
    words = ([word for word in re.findall(r"[^\W\d]+", match["rest"]) if word not in _CONNECTIVES] for match in matches)
    return len({found[-1].removesuffix("s")[:4] for found in words if found}) < 2


@cache
def _scales() -> list[dict[str, int]]:
    def phrases(degrees: str, words: str) -> list[str]:
        pairs = [(degree, word) for degree in degrees.split("/") for word in words.split("/")]
        return [phrase.strip() for degree, word in pairs for phrase in (f"{degree} {word}", f"{word} {degree}")]

    scales = [[step.split("/") for step in scale.split(", ")] for scale in _ONE_SIDED]
    for low, high in _TWO_SIDED:
        middle = ["neutral", "neither", "undecided"]
        middle += [f"neither {pair}" for a in low.split("/") for b in high.split("/") for pair in _nor(a, b)]
        lows, highs = ([phrases(degree, side) for degree in _DEGREES] for side in (low, high))
        scales.append([*reversed(lows), middle, *highs])
    return [{word: rank for rank, step in enumerate(scale) for word in step} for scale in scales]


def _nor(low: str, high: str) -> list[str]:
    return [f"{first} {link} {second}" for first, second in ((low, high), (high, low)) for link in ("nor", "or")]
