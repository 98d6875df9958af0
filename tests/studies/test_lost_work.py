"""Local workers that are killed."""

import json
import multiprocessing
import os
import signal
import sys
from pathlib import Path

import pytest

import clmfit
from clmfit.executors.tasks import WorkLost
from clmfit.studies.batch.fitter import Fitter

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the workers must be forked to inherit a patch")

LINE = "batch wine.csv --response rating --covariates temp --by judge --jobs 2"


def kill_at_judge(monkeypatch, judge, times):
    """Whichever worker comes to this group is killed, until that has happened so many times."""
    fit, parent = Fitter.__call__, os.getpid()

    def fatal(self, jobs):
        if jobs[0].keys[0]["group"] == judge and len(list(Path().glob("death*"))) < times:
            assert os.getpid() != parent
            Path(f"death{os.getpid()}").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return fit(self, jobs)

    monkeypatch.setattr(Fitter, "__call__", fatal)


def test_the_tasks_of_a_killed_worker_are_run_again(run, folder, monkeypatch):
    whole = run(LINE)
    kill_at_judge(monkeypatch, "4", times=2)
    assert run(LINE) == whole and len(list(folder.glob("death*"))) == 2


@pytest.mark.parametrize("flags", ["", "--adjust holm"])
def test_a_batch_that_cannot_finish_says_so_in_its_last_record(run, monkeypatch, flags):
    kill_at_judge(monkeypatch, "4", times=100)
    result = run(f"{LINE} {flags}")
    assert result.status == 3 and "incomplete" in result.err and "3 of 9 fits" in result.err
    *fits, last = map(json.loads, result.out.splitlines())
    assert [fit["group"] for fit in fits] == ["1", "2", "3"] and last["incomplete"] and last["error"] in result.err
    assert not multiprocessing.active_children()


def test_every_format_says_that_it_is_incomplete(run, monkeypatch):
    kill_at_judge(monkeypatch, "2", times=100)
    assert run(f"{LINE} --format csv").csv[-1]["status"] == "incomplete"
    assert run(f"{LINE} --format csv --table tests").csv[-1]["kind"] == "incomplete"
    text = run(f"{LINE} --format table").out
    assert "temp[warm]" in text and "incomplete" in text


def test_neither_the_earlier_file_nor_the_finished_fits_are_lost(run, folder, monkeypatch):
    run(line := f"{LINE} --output fits.csv")
    whole, aside = (folder / "fits.csv").read_text(), folder / "fits.csv.incomplete"
    kill_at_judge(monkeypatch, "4", times=3)
    assert run(line).fails(3, "incomplete", "'fits.csv.incomplete'") and (folder / "fits.csv").read_text() == whole
    assert aside.read_text().splitlines()[:-1] == whole.splitlines()[: 1 + 3 * 5]
    assert run(line).status == 0 and not aside.exists()
    aside.write_text("my notes")
    assert run(line).status == 0 and aside.exists()


def test_workers_killed_in_the_middle_of_a_long_reply():
    def kill_all(done, total):
        for worker in multiprocessing.active_children() if done in (1, 20) else ():
            worker.kill()

    sizes = range(2**20, 2**20 + 40)
    assert list(map(len, clmfit.Executor(2, progress=kill_all).run(bytes, sizes, len(sizes)))) == list(sizes)


def test_errors_and_deaths_reach_the_caller():
    with pytest.raises(ValueError, match="negative"):
        list(clmfit.Executor(2).run(bytes, [1, -1, 2], 3))
    with pytest.raises(WorkLost, match="--jobs"):
        list(clmfit.Executor(2).run(os._exit, [1, 1], 2))
