import json

import pandas as pd
import pytest
from pypdf import PdfReader

from tests.support.results import ROOT

MODELS = ROOT / "configs/markov"
MODEL = """kind = "continuous"
initial = "up"
down = ["failed"]
transitions = [{ from = "up", to = "failed", rate = "2 * lambda" }, { from = "failed", to = "up", rate = 0.8 }]
[parameters]
lambda = 0.1
"""


@pytest.mark.parametrize(
    "file", sorted(p.name for p in MODELS.iterdir() if not p.name.startswith(("seventeen", "truncated")))
)
def test_each_example_prints_a_readable_table(cli, tmp_path, file):
    run = cli("markov", "solve", MODELS / file)
    assert run.status == 0
    assert "───" in run.out
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_has_the_documented_keys_and_null_where_undefined(cli, write, encoding):
    figures = json.loads(cli("markov", "solve", write("m.toml", MODEL.encode(encoding)), "--json").out)
    assert figures["steady_state"] == pytest.approx({"up": 0.8, "failed": 0.2})
    assert [figures[key] for key in ("availability", "mttf", "failure_frequency", "mean_down_time")] == pytest.approx(
        [0.8, 5, 0.16, 1.25]
    )
    assert [figures[key] for key in ("point", "mean", "reliability")] == [None] * 3
    never = json.loads(cli("markov", "solve", "m.toml", "--json", "--time", "5", "--set", "lambda=0").out)
    assert (never["mttf"], never["mean_down_time"], never["reliability"]) == (None, None, 1)


def test_a_report_has_the_diagram_and_the_course(cli, write, tmp_path):
    assert (
        cli("markov", "solve", write("m.toml", MODEL.replace("failed", "$a$ [/b]")), "--time", "9", "--out", "o").status
        == 0
    )
    assert {path.name for path in (tmp_path / "o/figures").iterdir()} == {"diagram.png", "probabilities.png"}
    assert PdfReader(tmp_path / "o/report.pdf").pages[0].extract_text().count("$a$ [/b]") == 4


def test_a_sweep_gives_a_table_and_a_plot(cli, write, tmp_path):
    run = cli(
        "markov", "sweep", write("m.toml", MODEL), "--parameter", "lambda", "--values", "0.001:10:5:log", "--out", "o"
    )
    assert "unavailability" in run.out
    table = pd.read_csv(tmp_path / "o/sweep.csv")
    assert table.mttf.tolist() == pytest.approx([500, 50, 5, 0.5, 0.05])
    assert (tmp_path / "o/figures/sweep.png").exists()


def test_a_misspelt_target_is_pointed_out(cli, write):
    model = MODEL.replace('to = "up"', 'to = "upp"')
    assert 'no way out of "upp"' in cli("markov", "solve", write("m.toml", model)).out


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.8", "-0.8", 'from "failed" to "up", rate: -0.8 is negative'),
        ("0.8", "inf", "transitions[2].rate"),
        ("rate = 0.8", "probability = 0.8", "has probability"),
        ("rate = 0.8", "rat = 0.8", 'Did you mean "rate"'),
        ('["failed"]', '["fialed"]', 'down: unknown state "fialed"'),
        ("2 * lambda", "2 * lamda", 'transitions[1].rate: unknown parameter "lamda"'),
        ("0.1", '"lambda + 1"', "defined by itself"),
        ("continuous", "markov", 'kind: "markov" will not do'),
        ("2 * lambda", "1 / 0", "no finite value"),
        ("2 * lambda", "9 ** 9 ** 9", "no finite value"),
        ("2 * lambda", "(-1) ** 0.5", "no finite value"),
        *(
            ("2 * lambda", text, "not plain arithmetic")
            for text in ("abs(lambda)", "lambda.real", "1 << 9", "[1][0]", "2j", "1+" * 300 + "1", "")
        ),
    ],
)
def test_a_faulty_file_ends_with_status_2_and_names_the_offender(cli, write, old, new, words):
    run = cli("markov", "solve", write("m.toml", MODEL.replace(old, new)))
    assert run.status == 2
    assert "m.toml" in run.err
    assert words in run.err


def test_probabilities_above_one_name_the_state(cli, write):
    moves = '[{ from = "a", to = "b", probability = 0.7 }, { from = "a", to = "c", probability = 0.6 }]'
    assert (
        'state "a" add up to 1.3'
        in cli("markov", "solve", write("m.toml", f'kind = "discrete"\ntransitions = {moves}')).err
    )


def test_a_sweep_keeps_its_warnings_and_goes_on_past_a_value_with_no_solution(cli, write):
    run = cli("markov", "sweep", MODELS / "repair-queue.toml", "--parameter", "crews", "--values", "1,2")
    assert (run.status, "At 1: The queue is unstable" in run.out) == (0, True)
    parts = 'components = [{ name = "f", failure_rate = "m", repair_rate = 1, count = 6 }]'
    model = write("m.toml", f'kind = "continuous"\n{parts}\nneeded = 5\nmax_failed = 2\n[parameters]\nm = 1')
    assert "At 1: The states left out" in cli("markov", "sweep", model, "--parameter", "m", "--values", "0.001,1").out
