import sys
from xml.etree import ElementTree

import pytest

import clmfit
from clmfit.output import canvas
from tests.samples import WINE_FLAGS, sample, trial

ADMIT = "admit.csv --response score --covariates gre.quant,gre.verbal,ap"


@pytest.mark.parametrize(
    "line, words",
    [
        (f"fit {WINE_FLAGS} --exp", "Odds ratio"),
        ("fit wine.csv --response rating", "4|5"),
        ("fit separated.csv --counts 1..4 --covariates x --method ml", "+inf"),
        (f"compare {WINE_FLAGS} --links logit,probit", "probit"),
        (f"check {WINE_FLAGS} --method ml", "at each threshold"),
        ("predict wine.json", "temp = warm, contact = no"),
        ("predict admit.json --at ap=0,1 --cumulative", "gre.quant"),
        ("predict admit.json admit.csv", "106 rows"),
        ("effects admit.json admit.csv", "gre.verbal, per unit"),
        (f"simulate {WINE_FLAGS} --replicates 20", "Mean squared error"),
        ("enumerate --totals 2,2 --spread 1,2 --ci wald,profile", "profile interval"),
        ("enumerate --totals 2,2 --spread 1 --methods rb --ci wald,score", "score interval"),
        ("enumerate --totals 2,2 --table estimates", "Category 4"),
    ],
)
def test_each_plot_is_drawn(run, line, words):
    run(f"fit {WINE_FLAGS} --output wine.json")
    run(f"fit {ADMIT} --output admit.json")
    assert run(f"{line} --plot picture.svg").status == 0
    assert words in " ".join(ElementTree.parse("picture.svg").getroot().itertext())


@pytest.mark.parametrize("name, start", [("a.png", b"\x89PNG"), ("a.PDF", b"%PDF")])
def test_formats_with_labels_that_look_like_mathematics(folder, name, start):
    frame = sample("wine").replace({"warm": r"$\oops{$ 日本"})
    clmfit.fit(frame, response="rating", covariates="temp").plot(name)
    assert (folder / name).read_bytes().startswith(start)


def test_an_unbounded_end_is_an_arrow_to_the_edge():
    fit = clmfit.fit(sample("separated"), counts="1..4", covariates="x", ci="combined")
    (axes,) = fit.figure().axes
    (arrow,) = axes.texts
    assert arrow.arrow_patch and (arrow.xyann[0], arrow.xy[0]) == (fit["x"].estimate, axes.get_xlim()[1])


def test_without_matplotlib_the_message_gives_the_install_command(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert run(f"fit {WINE_FLAGS} --plot a.png").fails(2, "pip install", "[plot]")


def test_a_slope_is_drawn_for_a_step_that_shows_it_and_baselines_are_named():
    fit = clmfit.fit(trial().assign(minutes=lambda rows: 400 * rows.x), response="y", covariates="minutes,sex")
    (axes,) = fit.figure().axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["minutes, per 1,000", "sex[m] vs f"]
    assert axes.lines[2].get_xdata() == pytest.approx([1000 * fit["minutes"].estimate])


@pytest.mark.parametrize(
    "text, lines",
    [
        ("internationalisation rules", ["internationalisation", "rules"]),
        ("temp[warm]:contact[yes]", ["temp[warm]:", "contact[yes]"]),
        ("満足度についての質問です", ["満足度について", "の質問です"]),
    ],
)
def test_labels_never_break_inside_a_word(text, lines):
    assert canvas.label(text, 14).split("\n") == lines


def test_characters_that_no_font_has_are_warned_of(run, monkeypatch):
    monkeypatch.setattr("matplotlib.font_manager.findSystemFonts", list)
    sample("wine").replace({"warm": "暖かい"}).to_csv("wine.csv", index=False)
    assert "boxes" in run(f"fit {WINE_FLAGS} --plot a.png").err and not run(f"fit {WINE_FLAGS} --plot a.svg").err
