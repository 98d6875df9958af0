"""What `predict` writes, and what the three commands draw."""

import re

import numpy as np
import pandas as pd
import pytest

import clmfit
from clmfit.output.data import appended_csv, frame_csv
from clmfit.prediction.evaluation import ensemble
from tests.samples import WINE, sample, trial

FRAME = trial(260)
FIT = clmfit.fit(FRAME, response="y", covariates="x,arm,shift,sex", tests="none")


@pytest.mark.parametrize("rows", ["", "--at arm=a --cumulative", "--summary mean", "rows.csv", "rows.csv --format csv"])
def test_a_plot_never_changes_the_data(run, monkeypatch, rows):
    monkeypatch.setattr(ensemble, "_CELLS_AT_A_TIME", 1)
    monkeypatch.setattr("clmfit.cli.destination.save_plot", lambda draw, path: draw() and ())
    FIT.save("m.json")
    FRAME.to_csv("rows.csv", index=False)
    plain = run(f"predict m.json {rows}")
    assert plain.status == 0 and run(f"predict m.json {rows} --plot p.svg") == plain


def test_copied_lines_are_what_writing_their_cells_would_give():
    random, copied = np.random.default_rng(0), 0
    own = pd.DataFrame({"p": [1e-7, np.nan], "level": pd.Categorical(['=a,"b"', None])})
    for alphabet in ("-.01", "-.1e+ =@a", "-1 \t\x1b\xa0é\u202e\r="):
        for _ in range(250):
            cells = [
                ["".join(random.choice(list(alphabet), random.integers(4))), "7"][:: random.choice([1, -1])],
                ["-2.5", ""],
            ]
            text = appended_csv("".join(",".join(row) + "\n" for row in cells).encode(), own)
            whole = pd.concat([pd.DataFrame(cells, dtype=object), own], axis=1)
            assert text in (None, "".join(frame_csv(whole, header=False))), cells
            copied += text is not None
    assert copied > 300


@pytest.mark.parametrize("remark", ["fine", "=1+1", '"a,b"', " -x"])
def test_csv_from_the_command_is_the_frame_from_python(run, monkeypatch, remark):
    monkeypatch.setattr(ensemble, "_CELLS_AT_A_TIME", 1)
    FIT.save("m.json")
    lines = FRAME.assign(x=FRAME.x.mask(FRAME.index == 7), most_likely="ok").to_csv(index=False).splitlines()
    lines[150] = lines[150].replace("ok", remark)
    with open("rows.csv", "w", newline="") as file:
        file.write("\r\n".join(lines))
    assert run("predict m.json rows.csv --format csv").out == "".join(frame_csv(FIT.predict("rows.csv").to_frame()))


def texts(figure):
    return [figure.get_suptitle(), *(text.get_text() for legend in figure.legends for text in legend.texts)]


def test_contrasts_share_an_axis_beside_slopes_that_have_their_own():
    limits = {axes.get_title(): axes.get_ylim() for axes in FIT.effects(FRAME).figure().axes}
    assert limits["arm[b] against a"] == limits["arm[c] against a"] == limits["sex[m] against f"]
    assert len({limits["x, per unit"], limits["shift, per unit"], limits["sex[m] against f"]}) == 3


def test_effects_on_the_score_are_drawn_as_points_with_their_intervals():
    result = FIT.effects(FRAME, quantity="score")
    all_axes = result.figure().axes
    points = [x for axes in all_axes for x in axes.lines[0].get_xdata()]
    ends = [line[:, 0] for axes in all_axes for line in axes.collections[0].get_segments()]
    drawn = sorted((point, *own) for point, own in zip(points, ends, strict=True))
    assert len(all_axes) == 3 and drawn == sorted((e.estimate, e.ci_lower, e.ci_upper) for e in result.effects)


def test_summaries_of_many_rows_have_a_line_each_with_intervals():
    prediction = clmfit.fit(sample("wine"), **WINE).predict(sample("wine"), summary="mean")
    lines = [line for line in str(prediction).splitlines() if "cold" in line or "warm" in line]
    shown = [[float(figure) for figure in re.findall(r"\d\.\d+", line)] for line in lines]
    figures = prediction.figures
    assert np.allclose(shown, np.hstack([figures.probability, figures.ci_lower, figures.ci_upper]), atol=0.005)


def test_panels_of_curves_share_their_ranges_and_name_the_response():
    rows = FRAME.assign(x=FRAME.x + 3 * (FRAME.arm == "b"), shift=0, sex="f")
    for request in ({}, {"summary": "mean,0.9"}):
        figure = FIT.predict(rows, **request).figure()
        assert len(figure.axes) == 3 and len({(axes.get_xlim(), axes.get_ylim()) for axes in figure.axes}) == 1
        assert " of y," in figure.get_suptitle()


def test_a_cumulative_plot_has_a_curve_for_each_entry_of_its_key():
    figure = FIT.predict(at="arm=a,sex=f", cumulative=True).figure()
    assert sorted(texts(figure)[1:]) == [f"{level} or lower" for level in "1234"] and len(figure.axes[0].lines) == 4


def test_plots_of_means_show_the_estimates():
    means = clmfit.fit(sample("wine"), **WINE).means(over="temp,contact", quantity="latent", pairs=True, exp=True)
    (axes,) = means.figure().axes
    assert [y for line in axes.lines for y in line.get_ydata()] == [mean.estimate for mean in means.means]
    (axes,) = means.figure("contrasts").axes
    assert list(axes.lines[0].get_xdata()) == [contrast.estimate for contrast in means.contrasts]
    assert np.allclose([float(label.get_text()) for label in axes.get_xticklabels()], np.exp(axes.get_xticks()))
    assert axes.get_xlabel() == "Odds ratio" and "rating" in texts(axes.figure)[0]
