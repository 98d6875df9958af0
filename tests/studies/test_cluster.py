"""A real Dask cluster on loopback."""

import socket
import sys

import pytest

import clmfit
from tests.samples import WINE, WINE_FLAGS, sample


@pytest.fixture(scope="module")
def cluster():
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **options) as started:
        yield started


@pytest.mark.parametrize(
    "line",
    [
        f"simulate {WINE_FLAGS} --replicates 2500 --seed 1",
        "enumerate --totals 4,5",
        "batch wine.csv --response rating --covariates temp --by judge",
    ],
)
def test_the_cluster_gives_the_local_result(run, cluster, line):
    remote = run(f"{line} --format json --scheduler {cluster.scheduler_address}")
    assert remote.status == 0 and remote.out == run(f"{line} --format json --jobs 1").out


def test_a_worker_killed_mid_run_changes_nothing(cluster):
    victim = next(iter(cluster.workers.values())).process.process

    def kill_early(done, total):
        if done == 1:
            victim.kill()

    options = WINE | {"replicates": 24_000, "seed": 5, "methods": "rb"}
    remote = clmfit.simulate(
        sample("wine"), executor=clmfit.Executor(None, cluster.scheduler_address, kill_early), **options
    )
    assert not victim.is_alive() and remote.to_dict() == clmfit.simulate(sample("wine"), **options).to_dict()


def test_an_unreachable_scheduler(run, monkeypatch):
    monkeypatch.setattr("clmfit.studies.dask_cluster._SECONDS_TO_CONNECT", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # reserved, and not listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert run(f"enumerate --scheduler {address}").fails(2, address, "dask scheduler")


def test_without_dask_the_message_gives_the_install_command(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert run("enumerate --scheduler unused").fails(2, "pip install", "[dask]")
