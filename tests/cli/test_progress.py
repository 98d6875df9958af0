"""Progress names its phase and its total, and only a long run is told what would shorten it."""

import pytest

from clmfit.cli import messages
from tests.samples import WINE_FLAGS


def test_a_phase_is_shown_with_its_total(run, monkeypatch):
    shown, make = [], messages._FitProgress
    monkeypatch.setattr(messages, "_FitProgress", lambda _: make(lambda *given, **more: shown.extend(given)))
    assert run(f"fit {WINE_FLAGS}").status == 0 and "Score tests 1/2" in shown


@pytest.mark.parametrize("seconds, told", [(0, True), (1e9, False)])
def test_only_a_long_run_gets_the_hint(run, monkeypatch, seconds, told):
    monkeypatch.setattr(messages, "_SECONDS_BEFORE_HINTS", seconds)
    assert run(f"fit {WINE_FLAGS}").err.count("--tests wald") == told
