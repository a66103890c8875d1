"""Names that a person would say, and labels."""

import json

import pandas as pd
import pytest

import mse
from mse.analysis.names import procedure_names
from mse.experiment.reading import read_experiment
from mse.running import runner
from procedures.presets import describe_chain
from tests.support import command


def titles(procedures):
    read = read_experiment({"procedures": procedures})
    described = {name: describe_chain(chain) for name, chain in read.procedures.items()}
    experiment = {"procedures": described, "grids": read.grids, "labels": read.labels}
    return [one.title for one in procedure_names(experiment, list(described), "kt").values()]


def test_a_name_is_made_from_what_a_procedure_is():
    large = {"kind": "tier3", "males_above": [78], "target_ratio": [0.55]}
    assert titles({"tier3 large": large, "a": "adfg", "b": {"kind": "adfg", "max_rate": 0.1}}) == [
        "Federal Tier 3 rule on males over 78 mm with a spawning target of 55%",
        "State's full allowance",
        "Changed state rule",
    ]


def test_a_users_words_are_kept():
    grid = {"kind": "tier4", "label": "Plan B", "buffer": [0.1]}
    fixed = {"kind": "constant-f", "f": 0.1, "label": "history"}
    assert titles({"let M vary": "tier3", "p": grid, "q": fixed}) == [
        "let M vary",
        "Plan B with a buffer of 10%",
        "history",
    ]


def test_no_two_share_a_name():
    low, high = ({"kind": "tier4", "buffer": buffer} for buffer in (0.1, 0.3))
    assert titles({"a": low, "b": high, "c": high}) == [
        "Federal Tier 4 rule with a buffer of 10%",
        "Federal Tier 4 rule with a buffer of 30% (b)",
        "Federal Tier 4 rule with a buffer of 30% (c)",
    ]
    assert titles({"a": low | {"label": "X"}, "b": high | {"label": "X"}}) == ["X (a)", "X (b)"]


@pytest.mark.parametrize("label", ["", "two\nlines", "x" * 201, 3, ["a", "b"]])
@pytest.mark.parametrize("kind", ["models", "procedures"])
def test_a_bad_label_is_refused(kind, label):
    experiment = {"models": {"x": {}}, "procedures": {"x": {"kind": "adfg"}}}
    experiment[kind]["x"]["label"] = label
    with pytest.raises(mse.InputError, match=rf"{kind}\.x\.label"):
        read_experiment(experiment)


def test_a_rule_that_takes_a_label_goes_on_getting_it():
    read = read_experiment({"procedures": {"p": {"kind": lambda data, label: 0, "label": "x"}}})
    assert read.procedures["p"].tac.options == {"label": "x"} and not read.labels["procedure"]


def test_a_new_label_is_shown_as_text_and_simulates_nothing(tmp_path, monkeypatch):
    def run(**label):
        tables = {"models": {"m": label, "n": {}}, "procedures": {"p": {"kind": "adfg"} | label}}
        return mse.run(tables, years=2, replicates=2, workers=1, out=tmp_path, report=bool(label))

    before = run().load()
    monkeypatch.setattr(runner, "simulate", None)
    after = run(label="<b>Mine</b>")
    assert after.equals(before)
    assert json.loads(after.attrs["experiment"])["labels"]["model"] == {"m": "<b>Mine</b>"}
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "</span>&lt;b&gt;Mine&lt;/b&gt;</td>" in page and "<b>" not in page
    assert "&lt;b&gt;Mine&lt;/b&gt;</option>" in page
    assert {*pd.read_csv(tmp_path / "metrics.csv")["procedure"]} == {"p"}


@pytest.mark.slow
def test_the_terminal_prints_one_table(tmp_path):
    tables = {"models": {"m": {}, "n": {}}, "procedures": {"p": "adfg"}}
    mse.run(tables, years=2, replicates=2, workers=1, out=tmp_path, report=False)
    assert command("report", ".", cwd=tmp_path).stdout.count("Mean catch") == 1
