"""Data that will not fit are told of --out-of-core before the process is killed."""

import numpy as np
import pandas as pd
import pytest

from clmfit.memory import memory_limits


@pytest.mark.parametrize("name", ["many.csv", "many.parquet"])
def test_too_many_rows_are_refused_and_a_close_call_is_warned_of(run, monkeypatch, name):
    frame = pd.DataFrame(np.random.default_rng(0).integers(1, 4, (20_000, 3)), columns=["y", "a", "b"])
    (frame.to_csv if name.endswith("csv") else frame.to_parquet)(name, index=False)
    line = f"fit {name} --formula y~a+b"
    monkeypatch.setattr("clmfit.memory._NEVER_SHORT", 0)
    monkeypatch.setattr("clmfit.memory.memory_limits", lambda: (4e5, 4e5))
    assert run(line).fails(2, "do not fit in memory", "20,000 rows of 3 columns", "--out-of-core")
    monkeypatch.setattr("clmfit.memory.memory_limits", lambda: (4e5, 1e9))
    assert (close := run(line)).status == 0 and "may not fit" in close.err and "--out-of-core" in close.err
    monkeypatch.setattr("clmfit.memory.memory_limits", lambda: (1e9, 1e9))
    assert run(line).err == ""


@pytest.mark.parametrize(
    "line, file", [("0::/job", "job/memory.max"), ("4:memory:/job", "memory/memory.limit_in_bytes")]
)
def test_the_limit_of_a_container(tmp_path, line, file):
    texts = {"proc/self/cgroup": line, "proc/meminfo": "SwapTotal:  1000 kB", f"sys/fs/cgroup/{file}": "5000000"}
    for path, text in texts.items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(text)
    assert memory_limits(tmp_path) == (5_000_000, 6_024_000)
