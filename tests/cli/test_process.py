"""The command as a process: pipes, signals, terminals and start-up."""

import os
import shlex
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

import clmfit
from clmfit.cli.app import COMMANDS
from clmfit.cli.manual import flag_reference, pages
from tests.samples import ROOT, WINE_FLAGS, sample

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.skipif(os.name != "posix", reason="uses POSIX terminals")]


def start(line, python=(), environment=None, **streams):
    command = [sys.executable, *python, "-m", "clmfit", *shlex.split(line)]
    env = {name: value for name, value in os.environ.items() if name != "NO_COLOR"}
    env |= {"PYTHONPATH": str(ROOT), "TERM": "xterm"} | (environment or {})
    return subprocess.Popen(command, env=env, **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams)


def read_terminal(terminal, until=None):
    shown = b""
    with suppress(OSError):
        while not (until and until in shown) and (more := os.read(terminal, 4096)):
            shown += more
    return shown


def test_piped_input_is_the_default():
    with open("wine.csv") as data:
        process = start("fit --response rating --covariates temp,contact", stdin=data)
    assert b"2.3934" in process.communicate()[0]


def test_parquet_is_read_though_pandas_started_without_pyarrow():
    wine = sample("wine")
    wine.assign(temp=wine.temp.astype("category"), judge=wine.judge.astype("Int64")).to_parquet("wine.parquet")
    assert start("fit wine.parquet --response rating --covariates temp,contact -o model.json").wait() == 0
    assert start("predict model.json wine.parquet --format csv").communicate()[0].count(b",0.219506") == 18


def test_output_may_not_overwrite_redirected_input():
    with open("wine.csv") as data:
        process = start("fit - --response rating --output wine.csv", stdin=data)
    assert b"overwrite" in process.communicate()[1] and process.returncode == 2


def test_a_closed_pipe_is_quiet():
    process = start(f"fit {WINE_FLAGS} --tests wald")
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_a_long_run_shows_progress_and_ctrl_c_ends_it_quietly():
    terminal, other_end = os.openpty()
    line = f"simulate {WINE_FLAGS} --replicates 100000000 --jobs 2 --output never.json"
    # Under nohup the tests inherit an ignored SIGINT, which a terminal's command would not.
    process = start(
        line, stderr=other_end, start_new_session=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    os.close(other_end)
    shown = read_terminal(terminal, until=b"Simulating")
    os.killpg(process.pid, signal.SIGINT)
    shown += read_terminal(terminal)
    assert process.wait() == 130 and b"Simulating" in shown and b"Traceback" not in shown and b"Error" not in shown
    assert not [name for name in os.listdir() if "never" in name or name.endswith(".tmp")]


@pytest.mark.parametrize("environment, coloured", [({}, True), ({"NO_COLOR": "1"}, False)])
def test_colour_only_on_a_willing_terminal(environment, coloured):
    terminal, other_end = os.openpty()
    process = start(f"fit {WINE_FLAGS}", environment=environment, stdout=other_end)
    os.close(other_end)
    assert (b"\x1b[" in read_terminal(terminal)) == coloured and process.wait() == 0


def test_an_ascii_terminal_gets_ascii():
    out, _ = start(f"fit {WINE_FLAGS}", environment={"PYTHONIOENCODING": "ascii"}).communicate()
    assert b"-----" in out and b"\\u" not in out


@pytest.mark.parametrize(
    "line, shown, unwanted",
    [
        ("--version", f"clmfit {clmfit.__version__}", "pandas"),
        ("fit --help", "Examples", "numpy"),
        (f"fit {WINE_FLAGS}", "AIC", "scipy"),
    ],
)
def test_heavy_libraries_load_only_when_needed(line, shown, unwanted):
    out, imports = start(line, python=["-X", "importtime"]).communicate()
    assert shown.encode() in out and f" {unwanted}\n".encode() not in imports and b" typer\n" in imports


def test_shell_completion():
    environment = {"_CLMFIT_COMPLETE": "complete_bash", "COMP_WORDS": "clmfit fit --link lo", "COMP_CWORD": "3"}
    assert start("", environment=environment).communicate()[0].split() == [b"logit", b"loglog"]


@pytest.mark.parametrize("command", COMMANDS)
def test_help_is_grouped_and_has_examples(run, command):
    out = run(f"{command} --help").out
    assert ("Output" in out) == (command != "samples")  # which prints no result, and has no groups
    assert f"clmfit {command} " in out.partition("Examples")[2] and "…" not in out
    assert "<bool>" not in out and "[[" not in out


def test_the_man_pages_and_the_flag_reference_are_current():
    written = {path.name: path.read_text(encoding="utf-8") for path in (ROOT / "man").iterdir()}
    assert written == pages(), "run: python -m clmfit.cli.manual"
    assert (ROOT / "docs" / "flags.md").read_text(encoding="utf-8") == flag_reference()
