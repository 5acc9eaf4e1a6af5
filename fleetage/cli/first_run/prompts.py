"""Put a numbered question at the terminal, and read the answer."""

import re
import select
import sys
from collections.abc import Sequence

from fleetage.cli.first_run.questions import Question, adds_to_a_list, together
from fleetage.cli.terminal import show
from fleetage.ingestion.doubts import Choice
from fleetage.reporting.document import Heading, Paragraph
from fleetage.reporting.words import short


def at_terminal() -> bool:
    return sys.stdin is not None and sys.stdin.isatty() and sys.stdout.isatty()


def ask(question: Question) -> Choice | None:
    """The planner's choice, or None for "not sure", which is the default: Enter alone settles no doubt."""
    if question.guess:
        unsure = "Not sure: take 1 for now, and warn me in each report"
    elif question.stops:
        unsure = "Not sure: leave it open. There is no forecast until it is answered"
    else:
        unsure = "Not sure: leave it as it was read, and warn me in each report"
    several = [i for i, choice in enumerate(question.choices) if question.takes_several and adds_to_a_list(choice)]
    picked = pick(question.text, [*(choice.label for choice in question.choices), unsure], several)
    return None if picked == [len(question.choices)] else together([question.choices[i] for i in picked])


def pick(text: str, labels: Sequence[str], several: Sequence[int] = ()) -> list[int]:
    """The places of the labels chosen; the last is the default. Those in `several` may be chosen together."""
    lines = [Paragraph(f"  {number}. {short(label, 200)}") for number, label in enumerate(labels, start=1)]
    show([Heading("Question"), Paragraph(short(text, 2000)), *lines])
    hint = f", or several as {several[0] + 1},{several[1] + 1}" if several else ""
    places = {str(i + 1): i for i in range(len(labels))}
    while True:
        words = re.findall(r"[^\s,;.]+", _typed(f"Type a number{hint} [Enter = {len(labels)}]: "))
        if not words:
            return [len(labels) - 1]
        picked = sorted({places.get(word, -1) for word in words})
        if picked[0] < 0:
            print(f"Please type a number from 1 to {len(labels)}. Ctrl-C stops, and keeps your answers.")
        elif len(picked) > 1 and not set(picked) <= set(several):
            print("Those cannot be chosen together.")
        else:
            return picked


def _typed(prompt: str) -> str:
    print(prompt, end="", flush=True)
    # A Ctrl-C that comes just before a read does not break into it, so the wait is in short spells.
    while sys.platform != "win32" and not select.select([sys.stdin], [], [], 0.2)[0]:
        pass
    if not (line := sys.stdin.buffer.readline()):
        raise EOFError
    return line.decode(errors="replace")
