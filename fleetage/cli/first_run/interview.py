"""The state of a first run: the settings so far, how they read the files, and what is still in doubt."""

from dataclasses import dataclass, replace

from fleetage.cli.first_run.questions import Question, by_dotted_key, from_doubt, from_error
from fleetage.errors import InputError
from fleetage.ingestion.doubts import Choice
from fleetage.ingestion.reading import Reading
from fleetage.workflows.inputs import read_inputs
from fleetage.workflows.settings import Settings, amended


@dataclass(frozen=True)
class Interview:
    """`reading` is None while a question stops the files from being read."""

    settings: Settings
    reading: Reading | None
    questions: tuple[Question, ...]
    answers: tuple[tuple[Question, Choice], ...] = ()

    @property
    def open_questions(self) -> list[Question]:
        """An answer may leave its doubt standing. It is then open only if it still stops the forecast."""
        answered = {question.key for question, _ in self.answers}
        return [question for question in self.questions if question.stops or question.key not in answered]


def begin(settings: Settings) -> Interview:
    """Raises the errors that no answer would mend."""
    try:
        reading = read_inputs(settings, to_forecast=False, with_inspections=True)
    except InputError as error:
        if question := from_error(error):
            return Interview(settings, None, (question,))
        raise
    questions = [from_doubt(doubt) for doubt in reading.doubts if doubt.weight != "note"]
    return Interview(settings, reading, tuple(sorted(questions, key=lambda question: not question.stops)))


def answered(interview: Interview, question: Question, choice: Choice) -> Interview:
    after = begin(amended(interview.settings, choice.settings)) if choice.settings else interview
    return replace(after, answers=(*interview.answers, (question, choice)))


def guessed(interview: Interview, question: Question, guess: Choice) -> Interview:
    """Go on with the guess. It silences the doubt, so the settings carry a warning in its place."""
    warning = f"{question.text} Taken for now: {guess.label}."
    assumed = dict.fromkeys(by_dotted_key(guess.settings), warning)
    after = begin(amended(interview.settings, {**guess.settings, "assumed": assumed}))
    return replace(after, answers=interview.answers)
