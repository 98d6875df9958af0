"""The order of text labels, where a leading number or a well-known scale settles it."""

import re
from collections.abc import Sequence
from functools import cache

from clmfit.design.predictors import DATE
from clmfit.reading.numerals import is_number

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
    "not at all, very little, a little/a little bit/slightly, somewhat/moderately, quite a bit, "
    "a lot/very/very much, a great deal/extremely",
    "very much worse, much worse, worse/somewhat worse/slightly worse/a little worse/minimally worse, "
    "same/the same/about the same/no change/unchanged, "
    "better/improved/somewhat better/slightly better/a little better/minimally improved, much better/much improved, "
    "very much better/very much improved",
    "very small, small, medium, large, very large",
    "no, maybe, yes",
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
    "extremely/completely",
)
_GRADED = ("satisfied", "important", "likely", "happy", "useful", "helpful", "confident", "concerned", "interested")
_GRADES = (
    "not at all/not",
    "not very/not too/not so/slightly",
    "somewhat/moderately/fairly/pretty",
    "",
    "very",
    "extremely",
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


def order_labels(labels: Sequence[str]) -> tuple[list[int], str] | None:
    """Return the positions of the labels from lowest to highest, and the reason; None if there is any doubt."""
    if (order := _by_number(labels)) is not None:
        return order, "their leading numbers"
    words = [" ".join(re.sub(r"[-_,]", " ", label.casefold()).split()) for label in labels]
    orders = {
        tuple(sorted(range(len(words)), key=lambda index: ranks[words[index]]))
        for ranks in _scales()
        if all(word in ranks for word in words) and len({ranks[word] for word in words}) == len(words)
    }
    return (list(orders.pop()), "their meaning") if len(orders) == 1 else None


def _by_number(labels: Sequence[str]) -> list[int] | None:
    keys, units = [], set()
    some_are_bare = any(map(is_number, labels))
    for label in map(str.casefold, labels):
        if interval := _INTERVAL.fullmatch(label):
            keys.append((float(interval["number"]), 0))
            continue
        match = _LEADING.fullmatch(label)
        if match is None or DATE.fullmatch(label):
            return None
        rest = match["rest"]
        # Another way to write numbers (1.000, 1 000, 0,5, 1/2), or a typo among plain ones (1O).
        if re.match(r"[,/]\d|[ '.]\d{3}", rest) or re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", match["number"]):
            return None
        if some_are_bare and rest[:1].isalpha():
            return None
        # In "2 weeks" and "1 month" the numbers do not compare; in "1 = weekly" and "2 = daily" they are codes.
        if not re.match(r"\s*[-=:.)–]\s*[^\d\s$€£]", rest) and (unit := _UNIT.search(rest)):
            units.add(unit[1])
        keys.append((float(match["number"].replace(",", "")), -1 if match["below"] else 1 if match["above"] else 0))
    if len(set(keys)) < len(keys) or len(units) > 1:
        return None
    return sorted(range(len(keys)), key=keys.__getitem__)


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
    scales += [[phrases(grade, word) for grade in _GRADES] for word in _GRADED]
    return [{word: rank for rank, step in enumerate(scale) for word in step} for scale in scales]


def _nor(low: str, high: str) -> list[str]:
    return [f"{first} {link} {second}" for first, second in ((low, high), (high, low)) for link in ("nor", "or")]
