"""The report and files of a Markov model."""

import json
from functools import partial
from pathlib import Path

import pandas as pd

from fleetage.reporting.document import Block, Heading, Paragraph, render
from fleetage.reporting.figures.markov import over_time, queue_levels, state_diagram, sweep_effects
from fleetage.reporting.figures.style import house_style
from fleetage.reporting.files.csv_file import write_csv
from fleetage.reporting.files.folder import Content, replace_files
from fleetage.reporting.sections.markov import MEASURES, answer, changing_columns
from fleetage.reporting.words import short
from fleetage.version import __version__
from fleetage.workflows.markov import DRAWN_STATES, Solved


def write_model_files(solved: Solved, out: Path) -> list[Path]:
    blocks: list[Block] = [Heading(solved.title), *answer(solved)]
    with house_style():
        blocks += [state_diagram(diagram, phase, i) for i, (phase, diagram) in enumerate(solved.diagrams)]
        if "steady_state" in solved.figures and not solved.diagrams:
            blocks.append(Paragraph(f"A state diagram is drawn for up to {DRAWN_STATES} states.", small=True))
        if solved.course:
            blocks.append(over_time(solved.course, solved.time_unit))
        if "levels" in solved.figures:
            blocks.append(queue_levels(solved.figures["levels"]))
        if solved.swept:
            blocks[1:1] = sweep_effects(solved, {key: MEASURES.get(key, key) for key in changing_columns(solved)})
    files: dict[str, Content] = {**render(short(solved.path.name, 80), f"fleetage {__version__}", blocks)}
    if solved.swept:
        files["sweep.csv"] = partial(write_csv, pd.DataFrame(solved.sweep))
    else:
        files["solution.json"] = json.dumps(solved.figures, indent=2).encode() + b"\n"
    return replace_files(out, files, [solved.path])
