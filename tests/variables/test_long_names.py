"""The long names of questionnaires: typing them, and telling them apart in messages."""

from clmfit.quoting import quote_all
from tests.reading.helpers import assert_mentions, read, refusal

QUESTION = "How would you rate each of the following parts of your most recent stay?"


def survey(*names):
    return ",".join(names) + "\n" + "".join(",".join(cell * len(names)) + "\n" for cell in "12")


def test_a_matrix_item_names_its_column_unless_another_could_be_meant():
    room, bar = f"{QUESTION} - Room", f"{QUESTION} - Bar"
    assert read(survey(room, bar), response="room").formula.response == room
    assert read(survey(room, "ROOM"), response="Room").formula.response == "ROOM"
    assert_mentions(refusal(survey(room, "Cleanliness - Room"), response="Room"), room, "Cleanliness - Room")
    assert f"Did you mean '{room}'?" in refusal(survey(room, bar), response="Rooom")


def test_different_names_never_look_the_same():
    names = [f"{QUESTION} - {item}" for item in ("Room", "Bar")] + [f"{QUESTION} {n} {QUESTION}" for n in "12"]
    assert len(set(quote_all(names).split(", "))) == len(names)
