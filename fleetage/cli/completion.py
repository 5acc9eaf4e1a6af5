"""Shell completion. The script is only printed: Typer's installer would loosen PowerShell's execution policy."""

import os
from enum import StrEnum
from typing import Annotated

import typer
from typer.completion import completion_init, get_completion_script  # type: ignore[attr-defined]

_REQUEST = "_FLEETAGE_COMPLETE"


class Shell(StrEnum):
    bash = "bash"
    zsh = "zsh"
    fish = "fish"
    powershell = "powershell"


def print_script(shell: Annotated[Shell, typer.Argument(show_default=False)]) -> None:
    """Print the script that lets Tab complete commands and flags.

    \b
    Add one line to your shell's start-up file:
      bash        eval "$(fleetage completion bash)"
      zsh         eval "$(fleetage completion zsh)"     (after compinit)
      fish        fleetage completion fish | source
      PowerShell  fleetage completion powershell | Out-String | Invoke-Expression
    """
    print(get_completion_script(prog_name="fleetage", complete_var=_REQUEST, shell=shell.value))


def prepare() -> None:
    """Where this run is a shell asking for completions, let Typer answer it."""
    if os.environ.get(_REQUEST):
        completion_init()
