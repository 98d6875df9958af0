"""--merge, and the flag that messages offer."""

import random
import shlex

import pytest

from clmfit.errors import InputError
from clmfit.variables.merging import merge_flag, merge_levels
from tests.reading.helpers import read, values, with_y

AWKWARD = ["-", "+", "++", "+++", "65+", "Yes, often", "Yes", "often", "a b", "-1", "0,5", "Don't", "1e+20"]


def merged(levels, *texts):
    names, places = merge_levels(levels, texts, {level: position for position, level in enumerate(levels)}.get)
    return list(names), places.tolist()


def value_of(flag):
    return shlex.split(flag)[-1].removeprefix("--merge=")


@pytest.mark.parametrize("texts", [["1+2,4+5"], ["1+2", "4+5"], [" 5 + 4 , 2+1"], ['"1"+"2",4+5', "1+2"]])
def test_neighbours_become_one_level(texts):
    assert merged("12345", *texts) == (["1+2", "3", "4+5"], [0, 0, 1, 2, 2])


@pytest.mark.parametrize(
    ("levels", "text", "names"),
    [
        (["-", "+", "++", "+++"], "++ + +++", ["-", "+", "++ + +++"]),
        (["18-40", "41-64", "65+"], "41-64+65+", ["18-40", "41-64 + 65+"]),
        (["No", "Yes, rarely", "Yes, often"], "Yes, rarely+Yes, often", ["No", "Yes, rarely+Yes, often"]),
    ],
)
def test_labels_may_hold_the_separators(levels, text, names):
    assert merged(levels, text)[0] == names


@pytest.mark.parametrize(
    ("levels", "text", "mention"),
    [
        ("12345", "1+3", "not '2' between"),
        ("12345", "1+6", "'6', which is not a level"),
        ("12345", "1,2", "--merge 1+2"),
        ("12345", "1+1+2", "twice"),
        ("123", "1+2,2+3", "one level"),
        (["a", "b", "c", "a+b"], "a+b", "second level"),
        (["a", "b+c", "x", "a+b", "c"], "a+b+c", "several ways"),
    ],
)
def test_a_merge_that_cannot_be_made_is_refused(levels, text, mention):
    with pytest.raises(InputError, match=mention.replace("+", r"\+")):
        merged(levels, text)


def test_the_offered_flag_does_what_it_says_and_keeps_earlier_merges():
    rng = random.Random(1)
    for _ in range(200):
        levels = rng.sample(AWKWARD, 6)
        first, second = rng.randrange(5), rng.randrange(4)
        names, places = merged(levels, value_of(merge_flag(levels, [(first, first + 1)])))
        assert places == [position - (position > first) for position in range(6)]
        again = merged(levels, value_of(merge_flag(names, [(second, second + 1)])))[1]
        assert again == [place - (place > second) for place in places]


def test_both_layouts_are_merged():
    long = read(with_y(["1", "2.0", "3", "5"]), levels="1,2,3,4,5", merge="1+2,4+5")
    assert values(long)["y"] == ["1+2", "1+2", "3", "4+5"]
    assert read(with_y(["Low", "High", "Medium"]), merge="low+medium").levels == ("Low+Medium", "High")
    wide = read("a,b,c\n1,2,4\n8,16,32\n", counts="a..c", levels="c,d,b,a", merge="a+b")
    assert (wide.levels, wide.counts.tolist()) == (("c", "d", "b+a"), [[4, 0, 3], [32, 0, 24]])
