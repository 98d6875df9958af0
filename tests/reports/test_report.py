import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import clmfit
from clmfit.reports import chapters, illustrator
from clmfit.reports.reproduction import Request
from tests.reports.pages import HOSTILE_MODEL, hostile_frame, parse, section, text_of
from tests.samples import SAMPLES, WINE, WINE_FLAGS, codes, sample, trial

SURVEY = {"response": "band", "covariates": "ell", "sampling_weights": "pw", "strata": "stype", "cluster": "dnum"}


@pytest.fixture
def no_plots(monkeypatch):
    """As if matplotlib were not installed, which is also much quicker."""
    monkeypatch.setattr(illustrator, "find_spec", lambda name: None)


def page_of(data, **options):
    report = clmfit.report(data, **options)
    assert "part_failed" not in codes(report), report.warnings
    return parse(report.html)


def bars(element):
    rows = (row for row in element.iter("tr") if row.find("td/div") is not None)
    return {
        row[0].text: [float(re.match(r"flex:([\d.]+)", part.get("style"))[1]) for part in row.iter("span")]
        for row in rows
    }


def test_the_page_has_every_part_and_fetches_nothing():
    options = {"response": "Satisfaction", "covariates": "Clinic*Wait", "na": "Don't know", "tests": "wald"}
    report = clmfit.report(SAMPLES / "survey.csv", **options)
    page = parse(report.html)
    plots = {own.get("id"): len(own.findall(".//svg")) for own in page.iter("section") if own.findall(".//svg")}
    assert plots == {"estimates": 1, "predictions": 4, "checks": 7, "residuals": 3}
    assert "150 used. Dropped 10 of 160 rows" in text_of(section(page, "data"))
    assert [item.text for item in section(page, "warnings").iter("li")] == [w.message for w in report.warnings] != []
    assert report.check.advice in text_of(section(page, "checks"))
    assert f"concordance is {report.check.concordance:.3f}" in text_of(section(page, "residuals"))
    cited = [item.text.split(",")[0] for item in section(page, "methods").iter("li")]
    assert cited == ["Firth", "Kosmidis", "Liu", "McCullagh"]

    names = [element.get("id") for element in page.iter() if element.get("id")]
    targets = set(re.findall(r'(?:href="|url\()([^")]*)', report.html))
    assert len(set(names)) == len(names) and targets <= {"data:,", *(f"#{name}" for name in names)}
    assert not re.search(r"https?:|<script|\bsrc=|@import", report.html)


def test_the_sentences_and_bars_hold_the_right_numbers(no_plots):
    """R's ordinal gives temp 2.5031, with a standard error of 0.5287, and these probabilities."""
    page = page_of(sample("wine"), method="ml", vcov="observed", **WINE)
    thresholds = np.array([-1.3444, 1.2508, 3.4669, 5.0064])
    warm = np.mean([1 / (1 + np.exp(2.5031 + contact - thresholds)) for contact in (0, 1.5278)], axis=0)
    summary = text_of(section(page, "summary"))
    assert f"“3” or higher is 40% when temp is cold and {1 - warm[1]:.0%} when temp is warm" in summary
    assert (
        "Against temp = cold, the odds of a higher rating are multiplied by 12.2 (95% interval 4.34 to 34.4) for temp"
        in summary
    )
    assert bars(section(page, "predictions"))["warm"] == approx(np.diff([0, *warm, 1]), abs=2e-4)
    assert bars(section(page, "data"))["All"] == approx(np.array([5, 22, 26, 12, 7]) / 72, abs=1e-4)


def test_a_slope_is_worded_for_a_step_that_suits_its_units(no_plots):
    frame = trial().assign(x=lambda rows: 1000 * rows.x)
    report = clmfit.report(frame, response="y", covariates="x", tests="none")
    ratio = np.exp(1000 * report.fit["x"].estimate)
    assert f"With each rise of 1,000 in x, the odds of a higher y are multiplied by {ratio:.2f}" in report.html


def test_the_layout_of_the_file_changes_no_figure(no_plots):
    long = page_of(sample("wine"), tests="none", **WINE)
    wide = page_of(sample("wine_counts"), counts="1..5", covariates="temp,contact", tests="none")
    for anchor in ("data", "predictions"):
        assert bars(section(wide, anchor)) == bars(section(long, anchor))


def test_a_survey_is_weighted_throughout(no_plots):
    frame = sample("schools")
    page = page_of(frame, **SURVEY)
    assert bars(section(page, "data"))["All"] == approx(frame.groupby("band").pw.sum() / frame.pw.sum(), abs=1e-4)
    assert "Binder" in text_of(section(page, "methods")) and "cannot allow for the survey design" in text_of(page)
    rescaled = page_of(frame.assign(pw=1000 * frame.pw), **SURVEY)
    assert text_of(section(rescaled, "predictions")) == text_of(section(page, "predictions"))


@pytest.mark.parametrize(
    "data, options, words",
    [
        ("wine", {"formula": "rating ~ temp + (1 | judge)"}, ["within the same judge", "over the random effects"]),
        ("schools_imputed", {"formula": "band ~ ell", "imputation": ".imp"}, ["Rubin, D. B.", "first imputation"]),
        (None, {"formula": "y ~ x", "link": "probit"}, ["The expected value of y", "too many levels", "Median"]),
    ],
)
def test_other_kinds_of_model(data, options, words):
    frame = sample(data) if data else trial(2100).assign(y=lambda rows: rows.y + np.arange(2100) / 2100)
    page = page_of(frame, **options)
    assert [word for word in words if word not in text_of(page)] == []
    assert all(section(page, anchor).find(".//svg") is not None for anchor in ("predictions", "residuals"))


@pytest.mark.parametrize(
    "data, options, anchor, reason",
    [
        ("wine", {"response": "rating", "nominal": "temp", "method": "ml"}, "predictions", "infinite"),
        ("wine", {"response": "rating", "tests": "none"}, "checks", "--tests none"),
        ("wine", {"response": "rating"}, "predictions", "no covariates"),
        ("tonsils", {"counts": "normal..greatly enlarged", "covariates": "carrier", "method": "el"}, "residuals", "el"),
    ],
)
def test_a_part_that_does_not_apply_says_why(no_plots, data, options, anchor, reason):
    assert reason in section(page_of(sample(data), **options), anchor).find("p[@class='omitted']").text


def test_a_part_that_fails_does_not_sink_the_page(no_plots, monkeypatch):
    monkeypatch.setattr(chapters, "responses_by_group", lambda *_: 1 / 0)
    report = clmfit.report(sample("wine"), tests="none", **WINE)
    page = parse(report.html)
    assert "part_failed" in codes(report) and "ZeroDivisionError" in text_of(section(page, "data"))
    assert bars(section(page, "predictions"))


def test_without_matplotlib_the_page_says_what_it_lacks(no_plots, run):
    result = run(f"report {WINE_FLAGS} --tests wald --title 'Bitter & twisted'")
    assert result.status == 0 and "clmfit[plot]" in result.err
    page = parse(result.out)
    assert page.find(".//svg") is None and "needs matplotlib" in text_of(section(page, "estimates"))
    assert page.find(".//h1").text == "Bitter & twisted"


@pytest.mark.skipif(shutil.which("bash") is None, reason="needs bash")
def test_the_pasted_command_writes_the_same_page(folder):
    hostile_frame().to_csv("-my data's.csv", index=False)
    options = {**HOSTILE_MODEL, "exp": True, "confidence": 0.9, "na": [], "seed": 7}
    report = clmfit.report("./-my data's.csv", output="a b.html", **options)
    assert (folder / "a b.html").read_text(encoding="utf-8") == report.html
    (folder / "a b.html").unlink()
    command = section(parse(report.html), "command").find("pre").text
    script = f'clmfit() {{ "$PYTHON" -m clmfit "$@"; }}\n{command}'
    environment = os.environ | {"PYTHON": sys.executable, "PYTHONPATH": str(SAMPLES.parent)}
    subprocess.run(["bash", "-c", script], check=True, env=environment, capture_output=True)
    assert (folder / "a b.html").read_text(encoding="utf-8") == report.html


def test_data_that_are_not_a_file_get_a_stand_in():
    request = Request.of(pd.DataFrame(), {"response": "y", "levels": [3, 1.0], "link": "logit", "exp": False}, None)
    assert request.command == "clmfit report data.csv --response y --levels 3 --levels 1 \\\n  --output report.html"


def test_a_refused_run_writes_nothing(run, folder):
    (folder / "old.html").write_text("old")
    assert run("report wine.csv --response nothing --output old.html").fails(2, "nothing")
    assert run(f"report {WINE_FLAGS} --output report.pdf").fails(2, ".html")
    assert run(f"report {WINE_FLAGS} --output wine.csv").fails(2, "is the input")
    assert (folder / "old.html").read_text() == "old" and not (folder / "report.pdf").exists()


@pytest.mark.parametrize("options, cited", [({}, "Binder 1983"), ({"vcov": "jackknife"}, "Wolter 2007")])
def test_each_work_that_the_methods_cite_is_listed(no_plots, options, cited):
    methods = section(page_of(sample("schools"), **SURVEY | options), "methods")
    paragraph, listed = text_of(methods.find("p")), [text_of(entry) for entry in methods.iter("li")]
    years = sorted(re.findall(r"[a-z] (\d{4})[);,]", paragraph))
    assert cited in paragraph and years == sorted(re.search(r"\((\d{4})\)", entry)[1] for entry in listed)
