"""Time a function or a fresh process, and print one line for each aim."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median


@dataclass(frozen=True)
class Measured:
    """The median of the runs' times, and for a process the highest peak of memory."""

    seconds: float
    megabytes: float | None = None

    def __str__(self) -> str:
        return f"{self.seconds:.3g} s" + (f", {self.megabytes:,.0f} MB" if self.megabytes else "")


def call(function: Callable[[], object], runs: int = 5, warm_up: bool = True) -> Measured:
    times = []
    for _ in range(runs + warm_up):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return Measured(median(times[warm_up:]))


# A child starts with its parent's peak of memory, so each is launched through this small process.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def python(*arguments: object, runs: int = 3) -> Measured:
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, *map(str, arguments)]
    outputs = [
        subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.split() for _ in range(runs)
    ]
    unit = 1e6 if os.uname().sysname == "Darwin" else 1e3
    return Measured(median(float(seconds) for seconds, _ in outputs), max(int(peak) for _, peak in outputs) / unit)


def fleetage(*arguments: object, runs: int = 3) -> Measured:
    return python("-m", "fleetage", *arguments, runs=runs)


def within(measured: Measured, seconds: float, megabytes: float = float("inf")) -> bool:
    return measured.seconds < seconds and (measured.megabytes or 0) < megabytes


def report(what: str, figures: object, aim: str, met: bool) -> None:
    print(f"{'met   ' if met else 'MISSED'} {what}: {figures}. Aim: {aim}.", flush=True)
