"""The report in Chromium, on a phone and on paper, with hostile labels. Only local files are opened."""

import json
import os
import re
import shutil
import subprocess
from html import escape, unescape

import pytest

import clmfit
from tests.reports.pages import HOSTILE, HOSTILE_MODEL, LABELS, LEVELS, hostile_frame

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium")

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]
PHONE, PAPER = 360, 670  # pixels; the second is A4 within the margins

# The report has no script, so a page around it measures it.
MEASURE = """
const measure = ({contentDocument: page, contentWindow: view}) => {
  const all = selector => [...page.querySelectorAll(selector)];
  return {
    title: page.title,
    width: page.documentElement.scrollWidth,
    clipped: all(".scroll").filter(box => box.scrollWidth > box.clientWidth + 1).length,
    injected: all("script, img, b, low").length,
    fetched: view.performance.getEntriesByType("resource").length,
    text: page.body.innerText,
    drawn: all("svg text").map(text => text.textContent).join(" "),
    smallest: Math.min(...all("svg text").map(text =>
      parseFloat(view.getComputedStyle(text).fontSize) * text.ownerSVGElement.getScreenCTM().a)),
    unfolded: all("details table").every(table => table.checkVisibility()),
  };
};
onload = () => document.querySelector("output").textContent =
  JSON.stringify([...document.querySelectorAll("iframe")].map(measure));
"""


def chromium(folder, page, flag):
    (folder / "page.html").write_text(page, encoding="utf-8")
    command = [CHROMIUM, *FLAGS, f"--user-data-dir={folder / 'profile'}", flag, (folder / "page.html").as_uri()]
    return subprocess.run(command, check=True, capture_output=True, encoding="utf-8", timeout=300).stdout


@pytest.fixture(scope="module")
def html():
    return clmfit.report(hostile_frame(), **HOSTILE_MODEL).html


@pytest.fixture(scope="module")
def views(html, tmp_path_factory):
    """The page's own policy is taken out, to show that it does not rely on it."""
    unguarded = re.sub("<meta http-equiv[^>]*>", "", html)
    frames = "".join(
        f'<iframe width="{width}" height="700" srcdoc="{escape(page)}"></iframe>'
        for width, page in ((PHONE, unguarded), (PAPER, unguarded.replace("@media print", "@media all")))
    )
    page = f'<!DOCTYPE html><meta charset="utf-8"><output></output>{frames}<script>{MEASURE}</script>'
    dom = chromium(tmp_path_factory.mktemp("views"), page, "--dump-dom")
    return json.loads(unescape(re.search("<output>(.*?)</output>", dom, re.DOTALL)[1]))


def test_labels_stay_text(views):
    phone, _ = views
    assert (phone["title"], phone["injected"], phone["fetched"]) == (HOSTILE["response"], 0, 0)
    assert [label for label in (*HOSTILE.values(), *LABELS[:2], *LEVELS) if label not in phone["text"]] == []
    assert "\\x1b[31mred\\u202e" in phone["text"]
    assert LABELS[0] in phone["drawn"] and "体重" in phone["drawn"] and "$a^{" in phone["drawn"]


def test_it_fits_a_phone(views):
    phone, _ = views
    assert phone["width"] <= PHONE and phone["smallest"] >= 7.5 and not phone["unfolded"]


def test_in_print_nothing_is_cut_off_or_folded(views, html, tmp_path):
    _, paper = views
    assert paper["width"] <= PAPER and paper["clipped"] == 0 and paper["unfolded"]
    chromium(tmp_path, html, f"--print-to-pdf={tmp_path / 'report.pdf'}")
    assert 4 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "report.pdf").read_bytes())) <= 14
