import csv
import gc
import io
import json
import math
import os
import shlex
import shutil
from dataclasses import dataclass
from functools import cache

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does, and before NumPy loads

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from clmfit.cli.app import build_app
from tests.samples import SAMPLES


def pytest_make_parametrize_id(val, argname):
    """Archives hold the time at which they were made, and every worker must give a test the same name."""
    return argname if isinstance(val, bytes) else None


def pytest_collection_finish():
    """Or each search for garbage goes through all the tests and libraries."""
    gc.freeze()
    gc.set_threshold(20_000)


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)

    @property
    def csv(self):
        return list(csv.DictReader(io.StringIO(self.out, newline="")))

    def fails(self, status, *words):
        """Whether the run failed cleanly, with a message that has these words."""
        assert (self.status, self.out) == (status, ""), self.err
        assert self.err.startswith("Error: ") and self.err.count("\n") == 1
        assert [word for word in words if word not in self.err] == [], self.err
        return True


@pytest.fixture(autouse=True)
def no_hints(monkeypatch):
    """A hint comes after some seconds, so what a command prints would depend on the machine's speed."""
    monkeypatch.setattr("clmfit.cli.messages._SECONDS_BEFORE_HINTS", math.inf)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working folder that holds the sample files."""
    shutil.copytree(SAMPLES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    return tmp_path


# Defining a command's flags takes longer than many a run, so it is done once.
app_of, command_of = cache(build_app), cache(get_command)


@pytest.fixture
def run(folder, monkeypatch):
    """Run a command line in this process."""
    monkeypatch.setattr("typer.testing._get_command", command_of, raising=False)

    def invoke(line, *more, stdin=None):
        words = [*shlex.split(line), *more]
        result = CliRunner().invoke(app_of(only=words[0]), words, stdin, catch_exceptions=False)
        return Run(result.exit_code, result.stdout, result.stderr)

    return invoke


@pytest.fixture(scope="module")
def cluster():
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **options) as started:
        yield started
