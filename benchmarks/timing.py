"""Runs commands as processes, for their wall time and peak memory."""

import argparse
import compileall
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median

HERE = Path(__file__).resolve().parent
CLMFIT = str(Path(sys.executable).with_name("clmfit"))

Command = Sequence[str | Path]


@dataclass(frozen=True)
class Measure:
    seconds: float
    megabytes: float
    output: str

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:,.0f} MB"


def measure(command: Command) -> Measure:
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"Failed: {' '.join(map(str, command))}")
    return Measure(time.perf_counter() - started, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), output)


def in_turn(commands: Sequence[Command], runs: int) -> list[Measure]:
    """Return each command's medians. Taking turns spreads any drift in the machine's speed over all of them."""
    rounds = [[measure(command) for command in commands] for _ in range(runs)]
    return [
        Measure(median(m.seconds for m in own), median(m.megabytes for m in own), own[0].output)
        for own in zip(*rounds, strict=True)
    ]


def data_file(folder: Path, name: str) -> str:
    """Write the file in another process: a child's peak memory would start from this one's."""
    return measure([sys.executable, HERE / "workloads.py", folder, name]).output.strip()


def options(description: str | None, names: Iterable[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("only", nargs="*", default=list(names), help=f"some of {', '.join(names)}; default: all")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--data", type=Path, default=Path(tempfile.gettempdir()) / "clmfit-benchmarks")
    # pip compiles what it installs, but not an editable checkout.
    compileall.compile_dir(HERE.parent / "clmfit", quiet=1)
    return parser.parse_args()


def print_row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
