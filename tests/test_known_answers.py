"""Figures from R (ordinal, brglm2, sandwich, bpolr, mbrclm) and from a dense evaluation. Each case names its source."""

import json
from pathlib import Path

import pytest

CASES = [json.loads(line) for line in Path(__file__).with_name("known_answers.jsonl").read_text().splitlines()]
KEYS = {
    "coefficients": ("name",),
    "tests": ("kind", "term", "test"),
    "predictions": ("row", "level"),
    "results": ("method", "spread", "beta"),
}


@pytest.mark.parametrize("case", CASES, ids=[case["id"] for case in CASES])
def test_known_answer(run, case):
    output = run("", *case["args"], "--format", "json")
    if "predictions" in case:
        output = run("predict -", case["args"][1], "--format", "json", stdin=output.out)
    result, tolerance = output.json, case.get("tolerance", 1e-5)

    def matches(got, expected):
        return all(
            got[name] == (pytest.approx(value, tolerance, tolerance) if isinstance(value, float) else value)
            for name, value in expected.items()
        )

    assert matches(result, case.get("values", {}))
    assert set(case.get("warnings", ())) <= {warning["code"] for warning in result["warnings"]}
    for section, keys in KEYS.items():
        for expected in case.get(section, ()):
            (record,) = [row for row in result[section] if all(row[key] == expected.get(key, row[key]) for key in keys)]
            assert matches(record, expected), record
