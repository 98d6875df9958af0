"""A real Dask cluster on loopback."""

import os
import pkgutil
import socket
import subprocess
import sys
from contextlib import ExitStack
from types import SimpleNamespace

import pandas as pd
import pytest

import clmfit
from clmfit.executors.dask_versions import other_versions
from tests.samples import ROOT, WINE, WINE_FLAGS, sample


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


def test_more_tasks_are_in_flight_once_workers_have_joined(cluster, monkeypatch):
    monkeypatch.setattr("clmfit.executors.dask_cluster._SECONDS_BETWEEN_COUNTS", 0)
    threads, handed_out, ahead = {"first": 1}, [], []
    monkeypatch.setattr("distributed.Client.nthreads", lambda self: threads)
    tasks = (handed_out.append(number) or number for number in range(120))
    for done in clmfit.Executor(None, cluster.scheduler_address).run(abs, tasks, 120):
        ahead.append(len(handed_out) - done)
        threads["later"] = 20
    assert ahead[0] < 21 < 4 * 21 <= ahead[1]


def test_an_unreachable_scheduler(run, monkeypatch):
    monkeypatch.setattr("clmfit.executors.dask_cluster._SECONDS_TO_CONNECT", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # reserved, and not listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert run(f"enumerate --scheduler {address}").fails(2, address, "dask scheduler")


def test_without_dask_the_message_gives_the_install_command(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert run("enumerate --scheduler unused").fails(2, "pip install", "[dask]")


@pytest.mark.parametrize("version, words", [("0.0.9", "clmfit 0.0.9"), (None, "no clmfit")])
def test_a_worker_with_another_clmfit_is_named(run, cluster, version, words):
    def pretend(version):
        if version is None:
            del sys.modules["clmfit"].__version__
        else:
            sys.modules["clmfit"].__version__ = version

    with cluster.get_client() as client:
        client.wait_for_workers(2)
        workers = sorted(client.run(pkgutil.resolve_name, "clmfit:__version__"))[:1]
        client.run(pretend, version, workers=workers)
        try:
            result = run(f"enumerate --scheduler {cluster.scheduler_address}")
        finally:
            client.run(pretend, clmfit.__version__, workers=workers)
    assert result.fails(2, words, workers[0], f"Install clmfit {clmfit.__version__}")


def test_other_versions_are_named():
    ours = {"packages": {"python": "3.12.1.final.0", "distributed": "2025.1.0", "numpy": "2.2.0", "pandas": "2.2.3"}}

    def named(scheduler, worker):
        scheduler, worker = ({"packages": ours["packages"] | own} for own in (scheduler, worker))
        versions = {"client": ours, "scheduler": scheduler, "workers": {"a": worker}}
        return other_versions(SimpleNamespace(get_versions=lambda: versions))

    assert named({"numpy": None}, {"python": "3.12.7.final.0"}) is None
    assert "the scheduler has Dask 2024.6.0 (2025.1.0 here)" in named({"distributed": "2024.6.0"}, {})
    assert "a worker has Python 3.11 (3.12 here)" in named({}, {"python": "3.11.2.final.0"})


def test_a_scheduler_needs_no_clmfit_and_its_loss_is_one_line(folder):
    """A scheduler of its own, in which importing clmfit fails, with one worker."""
    script = """if True:
        import asyncio, sys
        sys.modules["clmfit"] = None
        from distributed import Scheduler
        async def serve():
            async with Scheduler(host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0") as own:
                print(own.address, flush=True)
                await own.finished()
        asyncio.run(serve())
    """
    wine = sample("wine")
    pd.concat([wine.assign(judge=number) for number in range(2000)]).to_csv("many.csv", index=False)
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with ExitStack() as cleanup:

        def start(*words, stderr=subprocess.DEVNULL):
            pipes = {"stdout": subprocess.PIPE, "stderr": stderr, "text": True, "env": environment}
            process = cleanup.enter_context(subprocess.Popen([sys.executable, *words], **pipes))
            cleanup.callback(process.kill)
            return process

        scheduler = start("-c", script)
        address = scheduler.stdout.readline().strip()
        alone = "--host 127.0.0.1 --no-nanny --no-dashboard --dashboard-address 127.0.0.1:0 --nthreads 1"
        start("-m", "distributed.cli.dask_worker", address, *alone.split())
        line = f"batch many.csv --response rating --covariates temp --by judge --scheduler {address}"
        command = start("-m", "clmfit", *line.split(), stderr=subprocess.PIPE)
        assert "coefficients" in command.stdout.readline()
        scheduler.kill()
        message = command.communicate()[1]
    assert command.returncode == 3 and message.count("\n") == 1
    assert "incomplete" in message and f"Lost the Dask scheduler at {address}" in message
