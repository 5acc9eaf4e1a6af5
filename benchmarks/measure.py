"""Time a function or a fresh process, and print one line for each aim."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import median


@dataclass(frozen=True)
class Measured:
    """The median of the runs' times, and for a process the highest peak of memory and the median CPU time."""

    seconds: float
    megabytes: float | None = None
    cpu_seconds: float | None = None

    def __str__(self) -> str:
        cpu = f" ({self.cpu_seconds:.3g} s of CPU)" if self.cpu_seconds else ""
        return f"{self.seconds:.3g} s{cpu}" + (f", {self.megabytes:,.0f} MB" if self.megabytes else "")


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
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, usage.ru_maxrss, usage.ru_utime + usage.ru_stime)
"""
FLEETAGE = ("-m", "fleetage")


def in_turn(*commands: Sequence[object], runs: int = 3) -> list[Measured]:
    """Python with each list of arguments. They take turns, so that a slow spell of the machine falls on all."""
    rounds = [[_launch(arguments) for arguments in commands] for _ in range(runs)]
    unit = 1e6 if os.uname().sysname == "Darwin" else 1e3
    by_command = (zip(*own, strict=True) for own in zip(*rounds, strict=True))
    return [Measured(median(seconds), max(peaks) / unit, median(cpu)) for seconds, peaks, cpu in by_command]


def _launch(arguments: Sequence[object]) -> list[float]:
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, *map(str, arguments)]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return [float(figure) for figure in output.split()]


def python(*arguments: object, runs: int = 3) -> Measured:
    return in_turn(arguments, runs=runs)[0]


def fleetage(*arguments: object, runs: int = 3) -> Measured:
    return python(*FLEETAGE, *arguments, runs=runs)


def within(measured: Measured, seconds: float, megabytes: float = float("inf")) -> bool:
    return measured.seconds < seconds and (measured.megabytes or 0) < megabytes


def report_ratio(what: str, ours: Measured, yardstick: str, theirs: Measured, most: float, goal: str = "") -> None:
    ratio = ours.seconds / theirs.seconds
    report(what, f"{ours}; {yardstick} {theirs}; ratio {ratio:.2f}", f"at most {most:g}{goal}", ratio <= most)


def report(what: str, figures: object, aim: str, met: bool) -> None:
    print(f"{'met   ' if met else 'MISSED'} {what}: {figures}. Aim: {aim}.", flush=True)
