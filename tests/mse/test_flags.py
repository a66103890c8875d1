"""Messages name Python's arguments, and the command line shows them as flags."""

import re

import pytest
from typer.main import get_command

from mse.cli import app
from mse.cli.flags import with_flags
from tests.support import ROOT


@pytest.fixture(scope="module", autouse=True)
def commands():
    """With their options, which they make known as they are built."""
    built = get_command(app).commands.values()
    return [command.get_params(command.context_class(command)) for command in built]


@pytest.mark.parametrize(
    ("python", "shell"),
    [
        (
            "Choose another `out`, or use `overwrite=True`.",
            "Choose another --out, or use --overwrite.",
        ),
        ("`fit=False`, `smooth=False`", "--no-fit, --no-smooth"),
        ('`start="control"`', "--start control"),
        ("`between=(LOW, HIGH)`", "--between LOW HIGH"),
        ("`redo=['a', 'b c']`", '--redo "a" --redo "b c"'),
        ("`fill={'Pot': 'effort'}`", '--fill "Pot=effort"'),
        ("`where={COLUMN: VALUE}, sum_over=['sea area']`", '--where COLUMN=VALUE --sum "sea area"'),
        ('`mse.assess(model="gmacs")`', "mse assess --model gmacs"),
        ("`template`, `growth_table`", "--from, --growth"),
    ],
)
def test_an_argument_is_shown_as_its_flag(python, shell):
    assert with_flags(python) == shell


@pytest.mark.parametrize("text", ["`done`", "`mse run`", "`mse.run`", "`x=1`", "`out=(`", "`f(1)`"])
def test_other_text_in_backticks_stays(text):
    assert with_flags(text) == text


def test_no_source_outside_the_commands_names_a_flag(commands):
    flags = {flag for own in commands for one in own for flag in (*one.opts, *one.secondary_opts)}
    found = [
        f"{path.relative_to(ROOT)}: {word}"
        for package in ("mse", "operating_models", "procedures")
        for ending in ("py", "j2", "html")
        for path in (ROOT / package).rglob(f"*.{ending}")
        if not path.is_relative_to(ROOT / "mse" / "cli")
        for word in re.findall(r"(?<![\w-])--[a-z][a-z-]*", path.read_text(encoding="utf-8"))
        if word in flags
    ]
    assert "--where" in flags
    assert found == []
