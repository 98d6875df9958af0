"""Processes of this computer, and a real Dask cluster on loopback."""

import multiprocessing
import os
from pathlib import Path
from types import SimpleNamespace

import pytest

import clmfit
from clmfit.progress import listening
from tests.out_of_core.files import parts

pytestmark = pytest.mark.usefixtures("folder")


@pytest.fixture
def whole_files(monkeypatch):
    """Workers that start afresh have their own size of a block. Let it make no difference."""
    monkeypatch.setattr("clmfit.reading.pieces.BLOCK_ROWS", 500_000)
    monkeypatch.setattr("clmfit.out_of_core.census._FEW_CELLS", 500)


def fit(*executor):
    return clmfit.fit("parts", "y ~ x + height + g", out_of_core=True, executor=clmfit.Executor(*executor)).to_dict()


def in_pass(number, act):
    """Return a listener to progress that acts once, after the first piece of that pass."""
    starts = []

    def listen(done, total):
        starts.extend([done] * (done == 1))
        if done == 1 and len(starts) == number:
            act()

    return listen


def test_a_killed_process_changes_nothing(ratings, whole_files):
    parts(ratings, count=4)
    others, killed = set(multiprocessing.active_children()), []

    def kill():
        killed.append((set(multiprocessing.active_children()) - others).pop())
        killed[0].kill()

    assert fit(2, None, in_pass(3, kill)) == fit(1) and killed


def test_a_cluster_keeps_its_pieces_and_reloads_those_of_a_killed_worker(ratings, cluster, whole_files, run):
    parts(ratings, count=4)
    expected, victim, held = fit(1), next(iter(cluster.workers.values())).process.process, []

    def look_and_kill():
        with cluster.get_client() as client:
            kinds = client.run(lambda dask_worker: [type(own).__name__ for own in dask_worker.data.values()])
        held.extend(kind for own in kinds.values() for kind in own if kind == "_Held")
        victim.kill()

    assert fit(None, cluster.scheduler_address, in_pass(4, look_and_kill)) == expected
    assert len(held) >= 4 and not victim.is_alive()
    line = f"fit parts --formula y~x+height+g --format json --scheduler {cluster.scheduler_address}"
    assert run(line).json["coefficients"] == expected["coefficients"]


def test_faults_come_back_from_a_cluster(ratings, cluster, whole_files, run):
    parts(ratings)
    with pytest.raises(clmfit.InputError, match="'part-3.parquet' has changed"):
        fit(None, cluster.scheduler_address, in_pass(4, lambda: os.utime("parts/part-3.parquet", (0, 0))))
    Path("ragged.csv").write_text(ratings.to_csv(index=False) + "1,2\n")
    assert run(f"fit ragged.csv --formula y~x --scheduler {cluster.scheduler_address}").fails(2, "line 2402")


def test_progress_shows_the_pass_and_the_piece(ratings):
    shown = []
    parts(ratings)
    with listening(SimpleNamespace(phase=lambda *words: shown.append(words))):
        fit(1)
    assert shown[:5] == [*(("Pass 1, piece", done, 3) for done in range(4)), ("Pass 2, piece", 0, 3)]
