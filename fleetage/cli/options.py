"""The flags, declared once. Values stay text here: the settings check them, as they do a config file's."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from fleetage.errors import InputError, quoted

Command = Callable[..., None]


@dataclass(frozen=True)
class Flag:
    """A flag with no `value` is a switch."""

    spelling: str
    value: str | None
    help: str
    repeatable: bool = False
    key: str | None = None
    choices: str = ""

    @property
    def heading(self) -> str:
        """Where --help lists it."""
        if self in (*READING, *INSPECTIONS):
            return "Input"
        return "Output" if self in (*OUT, *REPORT) or self.spelling == "--write-config" else "Model"

    def completions(self, incomplete: str) -> list[str]:
        """The words that the value may be. Where there are none, the shell offers file names."""
        words = self.choices.split() or (self.value or "").split("|")
        return [word for word in words if word.islower() and word.startswith(incomplete)]

    def parameter(self) -> inspect.Parameter:
        kind: Any = (list[str] if self.repeatable else str) if self.value else bool
        option = typer.Option(
            self.spelling,
            metavar=self.value,
            help=self.help,
            show_default=False,
            rich_help_panel=self.heading,
            autocompletion=self.completions,
        )
        name = self.key or self.spelling.split("/")[0].lstrip("-").replace("-", "_")
        return inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, option]
        )


OUT = (Flag("--out", "DIR", "Folder for the results. Default: reports."),)
REPORT = (
    Flag("--report/--no-report", None, "Write the PDF and its figures. Default: yes."),
    Flag("--title", "TEXT", "The fleet's name, at the top of each page."),
    Flag("--size-unit", "UNIT", "What the size column is in, as m or MVA. Lengths give rates per 100 km or 100 miles."),
)
READING = (
    Flag("--config", "FILE", "A TOML file of settings. Flags overrule it."),
    Flag("--as-of", "DATE", "The day on which the log ends and the forecast starts, as 2024-01-01."),
    Flag("--observed-from", "DATE", "The day from which the log is complete."),
    Flag("--column", "SIDE.ROLE=HEADER", "Name a column: assets.installed=Commissioned. Repeatable.", True, "columns"),
    Flag("--keep", "SIDE.HEADER=VALUE", "Use only such rows: failures.Status=Closed. Repeatable.", True),
    Flag("--sheet", "SIDE=NAME", "A workbook's sheet: assets=Register. Repeat it to stack sheets.", True),
    Flag("--covariate", "HEADER", "A column of the assets that may bear on the rate. Repeatable.", True, "covariates"),
    Flag("--failed-if", "VALUE", "A reason for removal that means the unit failed. Repeatable.", True),
    Flag("--on-failure", "auto|repair|replace", "Whether a failure is repaired or ends the life. Default: auto."),
    Flag("--day-first", None, "03/04/1998 is 3 April."),
    Flag("--month-first", None, "03/04/1998 is 4 March."),
    Flag("--decimal", "point|comma", "The decimal mark, where 1,234 could be either."),
    Flag("--encoding", "NAME", "The code page of text that is not UTF-8, as cp1250."),
    Flag(
        "--time-unit",
        "UNIT",
        "Of a lifetime table: years, months, weeks, days, hours, minutes or seconds.",
        choices="years months weeks days hours minutes seconds",
    ),
    Flag("--max-unreadable", "SHARE", "Refuse a file with more unreadable rows than this. Default: 20%."),
)
CURVE = (
    Flag(
        "--curve",
        "NAME",
        "observed, constant, weibull, gompertz, bathtub, smooth, lognormal or loglogistic.",
        choices="observed constant weibull gompertz bathtub smooth lognormal loglogistic",
    ),
)
AGEING = (
    Flag("--years", "N", "The horizon. Default: 30, and 5 in a back-test."),
    Flag("--retire-at", "AGE", "The age at which units retire, if they have not left before."),
    Flag("--life-mean", "YEARS", "The mean age at retirement, in place of one fixed age."),
    Flag("--life-sd", "YEARS", "Its standard deviation."),
    Flag("--attrition/--no-attrition", None, "Go on retiring units as the register shows. Default: yes."),
    Flag("--trend", "fitted|none", "none holds the fleet's level where it is today. Default: fitted."),
    Flag("--tail", "retire|merge|extrapolate", "What to do at ages with no data. Default: extrapolate."),
)
REPLACE = (Flag("--replace/--no-replace", None, "Replace the units that leave. Default: yes."),)
RANGES = (
    Flag("--level", "SHARE", "The coverage of ranges. Default: 90%."),
    Flag("--seed", "N", "Seeds the simulated futures. Default: 0."),
)
RANKING = (Flag("--rank-years", "N", "The years over which units are ranked. Default: 5."),)
CHAINS = (
    Flag("--states", "K|auto", "States in each chain. Default: 4."),
    Flag("--tolerance", "SHARE", "The chain error that --states auto must meet. Default: 1%."),
    Flag("--residence-factor", "X", "chain-corrected: the factor on residence times. Default: fitted."),
    Flag("--rate-factor", "X", "chain-corrected: the factor on failure rates. Default: fitted."),
    Flag("--cuts", "AGES", "weibull-markov: the ages at which states change, as 10,22,31. Default: fitted."),
    Flag("--residence-shape", "X", "weibull-markov: the Weibull shape of residence times. Default: fitted."),
)
PLANNING = (
    Flag("--cost-planned", "COST", "Of a planned replacement; per unit of size where the register has one."),
    Flag("--cost-failure", "COST", "Of a replacement after a failure, with its consequences."),
    Flag("--cost-repair", "COST", "Of a failure that is repaired, with its consequences."),
    Flag("--cost-refurbish", "COST", "Of refurbishing a unit. Default: it is not considered."),
    Flag("--refurbish-years", "N", "The years of age that refurbishing takes off. Default: one ageing state."),
    Flag("--cost-per-job", "COST", "A fixed cost for each replacement, on top of the others. Default: 0."),
    Flag("--currency", "SIGN", "The sign to show with money, as $ or EUR."),
    Flag("--cost-per-size/--no-cost-per-size", None, "Replacement costs are per unit of size. Default: yes."),
    Flag("--discount", "RATE", "The continuous yearly discount rate, as 0.04 or 4%. Default: 0."),
    Flag("--budget", "A[,B,...]", "A cap on all expected spending, failures included, by year. The last repeats."),
    Flag("--capital-budget", "A[,B,...]", "A cap on spending on planned replacements, by year. The last repeats."),
    Flag("--max-failures", "N", "No year may expect more failures."),
    Flag("--max-replacements", "N", "A yearly cap on planned replacements."),
    Flag("--max-age", "AGE", "No unit may pass this age."),
    Flag("--aim", "cost|failures", "What the plan makes least within the caps. Default: cost."),
    Flag(
        "--spare-share", "SHARE", "The repairs that take a spare. Default: none if some failures end lives, else all."
    ),
    Flag("--lead-time", "YEARS", "The time that a spare takes to arrive. Default: 1."),
    Flag("--service-level", "SHARE", "The chance that the spares last through a lead time. Default: 95%."),
)
INSPECTIONS = (
    Flag("--inspections", "FILE", "A table of visits: asset_id, date and grade. Repeatable.", True),
    Flag("--grades", "BEST,...,WORST", "The grades from best to worst, as 1,2,3,4,5 or good,fair,poor."),
    Flag("--grade-cuts", "SCORES", "Turn a score into grades: 90,80,70,60, or rising where a high score is bad."),
    Flag("--poor-from", "GRADE", "The first grade that counts as poor. Default: the worst two fifths are."),
)
_COSTS = ("--cost-planned", "--cost-failure", "--cost-repair", "--cost-refurbish", "--cost-per-size", "--cost-per-job")
DECIDING = (
    Flag("--cost-inspection", "COST", "Of one inspection of one unit."),
    *(flag for flag in PLANNING if flag.spelling.split("/")[0] in (*_COSTS, "--currency", "--discount")),
)
ORIGINS = (Flag("--origins", "FIRST:LAST", "Forecast from 1 January of each of these years. Default: chosen."),)

_ASSETS = typer.Argument(metavar="ASSETS", help="The register, counts by age, or a lifetime table.", show_default=False)
_FAILURES = typer.Argument(metavar="FAILURES", help="One or more failure logs, or rates by age.", show_default=False)
_FILES = (
    inspect.Parameter(
        "assets", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[Path | None, _ASSETS]
    ),
    inspect.Parameter(
        "failures", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[list[Path] | None, _FAILURES]
    ),
)


class GroupedHelp(TyperCommand):
    """Lists the flags under their headings. Typer does so only through rich, which is slow to load."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Input": [], "Model": [], "Output": []}
        for parameter in self.get_params(ctx):
            usual = "Input" if parameter.param_type_name == "argument" else "Output"
            if record := parameter.get_help_record(ctx):
                sections[getattr(parameter, "rich_help_panel", None) or usual].append(record)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)


def takes(*flags: Flag, files: bool = True) -> Callable[[Command], Command]:
    """Give a command that takes **given these flags."""

    def declare(command: Command) -> Command:
        parameters = [*_FILES * files, *(flag.parameter() for flag in flags)]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return command

    return declare


def pairs(flag: str, entries: list[str], example: str) -> list[tuple[str, str]]:
    for entry in entries:
        if "=" not in entry:
            raise InputError(f"{flag} {quoted(entry)} lacks an equals sign. Write it as {flag} {example}.")
    return [(name.strip(), value) for name, _, value in (entry.partition("=") for entry in entries)]


def as_settings(given: dict[str, Any]) -> dict[str, Any]:
    """The flags that were given, as a workflow's keyword arguments."""
    settings = {key: value for key, value in given.items() if value not in (None, [], ())}
    if "columns" in settings:
        settings["columns"] = dict(pairs("--column", settings["columns"], "assets.installed=HEADER"))
    if "sheet" in settings:
        sides = ("assets=", "failures=", "inspections=")
        settings["sheet"] = [name if name.startswith(sides) else f"assets={name}" for name in settings["sheet"]]
    for key in settings.keys() & {"keep", "sheet"}:
        lists: dict[str, list[str]] = {}
        for name, value in pairs(f"--{key}", settings[key], "failures.Status=Closed"):
            lists.setdefault(name, []).append(value)
        settings[key] = lists
    return settings
