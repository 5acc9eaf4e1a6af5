"""The commands. Heavy libraries load only inside the one that runs, so that --help is instant."""

import gc
import os
import signal
import sys
from typing import Annotated, Any

import typer

from fleetage.cli import completion, markov_commands
from fleetage.cli import options as flags
from fleetage.cli.options import Flag, GroupedHelp, takes
from fleetage.errors import InputError, NotConverged
from fleetage.version import __version__

app = typer.Typer(
    help="Forecast the failures and retirements of an ageing fleet, and plan its replacement.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
app.add_typer(markov_commands.app, name="markov")
_FORECASTING = (*flags.AGEING, *flags.REPLACE, *flags.CURVE, *flags.RANGES, *flags.RANKING, *flags.CHAINS)


def _run(command: str, given: dict[str, Any]) -> None:
    from fleetage.cli.fleet_commands import run

    run(command, given)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"fleetage {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    pass


@app.command(cls=GroupedHelp)
@takes(*flags.OUT, *flags.REPORT[:1], *_FORECASTING, files=False)
def demo(**given: Any) -> None:
    """Write a full report for a synthetic fleet of breakers."""
    _run("demo", given)


@app.command(cls=GroupedHelp)
@takes(
    *flags.READING, *flags.INSPECTIONS, Flag("--write-config", "FILE", "The config file to write. Default: fleet.toml.")
)
def init(**given: Any) -> None:
    """Start here: see how your files are read, answer any doubts, and save a config file."""
    from fleetage.cli.first_run.command import run

    run(given)


@app.command(cls=GroupedHelp)
@takes(
    *flags.READING,
    *flags.INSPECTIONS,
    *flags.OUT,
    *flags.REPORT[:1],
    Flag("--write-config", "FILE", "Save how the input was read as a config file."),
)
def check(**given: Any) -> None:
    """Show what was read, what was left out and why."""
    _run("check", given)


@app.command(cls=GroupedHelp)
@takes(*flags.READING, *flags.OUT, *flags.REPORT, *flags.CURVE, *flags.RANGES)
def fit(**given: Any) -> None:
    """Fit and compare failure curves."""
    _run("fit", given)


@app.command(cls=GroupedHelp)
@takes(*flags.READING, *flags.OUT, *flags.REPORT, *_FORECASTING)
def forecast(**given: Any) -> None:
    """Forecast failures and retirements year by year."""
    _run("forecast", given)


@app.command(cls=GroupedHelp)
@takes(
    *flags.READING,
    *flags.OUT,
    *flags.REPORT,
    *flags.AGEING,
    *flags.REPLACE,
    *flags.CURVE,
    *flags.RANGES[1:],
    *flags.CHAINS[:1],
)
def study(**given: Any) -> None:
    """Measure chain error against chain size and fleet uniformity."""
    _run("study", given)


@app.command(cls=GroupedHelp)
@takes(
    *flags.READING, *flags.OUT, *flags.REPORT, *flags.ORIGINS, *flags.AGEING, *flags.CURVE, *flags.RANGES, *flags.CHAINS
)
def backtest(**given: Any) -> None:
    """Forecast from past years, and compare with what happened."""
    _run("backtest", given)


@app.command(cls=GroupedHelp)
@takes(
    *flags.READING,
    *flags.OUT,
    *flags.REPORT,
    *flags.PLANNING,
    *flags.AGEING,
    *flags.CURVE,
    *flags.RANGES,
    *flags.CHAINS[:1],
)
def plan(**given: Any) -> None:
    """Compare replacement strategies, and recommend one."""
    _run("plan", given)


@app.command(cls=GroupedHelp)
@takes(
    *flags.READING,
    *flags.INSPECTIONS,
    *flags.OUT,
    *flags.REPORT,
    flags.AGEING[0],
    *flags.RANGES,
    *flags.RANKING,
    *flags.ORIGINS,
    *flags.DECIDING,
)
def condition(**given: Any) -> None:
    """Fit a chain to inspection grades, and forecast the fleet's condition."""
    _run("condition", given)


app.command("completion")(completion.print_script)


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 when done, 2 where the input or the settings are at fault, and 1 otherwise."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # loading the libraries makes many objects and no garbage
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    completion.prepare()
    # Being told to stop then unwinds like Ctrl-C, which puts earlier results back.
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(arguments, prog_name="fleetage")
    except BrokenPipeError:  # the reader, such as head, has seen enough
        sys.exit(1)
    except (InputError, NotConverged, OSError) as error:
        from fleetage.reporting.words import printable

        print(f"Error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        signal.signal(signal.SIGTERM, earlier)
        gc.freeze()  # spares the interpreter a sweep of all those objects on its way out
