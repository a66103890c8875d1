"""The manual's commands and samples run, and its lists match the code."""

import json
import re
import runpy
import subprocess

import pytest
import typer
import xarray as xr

import mse
from mse.cli import app
from mse.experiment.metrics import METRICS
from mse.experiment.variables import VARIABLES
from procedures.presets import PRESETS
from tests.conftest import require_program
from tests.manual.blocks import blocks_of, commands_of
from tests.manual.reader import Reader
from tests.support import ROOT, own_process

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
MADE = {
    "README.md": ["results/snow-crab/report.html"],
    "docs/tutorial.md": [
        "results/first/report.html",
        "first.csv",
        "biomass.png",
        "results/assessment-example-run/assessment.html",
        "seen-in-2034/gmacs.pin",
        "my-run/example.ctl",
    ],
    "docs/experiments.md": ["results/example/metrics.csv"],
    "docs/python.md": ["trade-offs.png"],
}
"""Files that a page promises."""


def text(name):
    return (ROOT / name).read_text(encoding="utf-8")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.fixture(scope="session")
def r_library(tmp_path_factory):
    library = tmp_path_factory.mktemp("r-library")
    subprocess.run([require_program("R"), "CMD", "INSTALL", "-l", library, ROOT / "r"], check=True)
    return library


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_every_block_is_run_or_says_what_it_needs(page):
    assert [f"line {b.line}: {b.fault}" for b in blocks_of(text(page)) if b.fault] == []


@pytest.mark.parametrize(
    ("markdown", "escapes"),
    [
        ("```text\nmse run snow-crab\n```", True),
        ("```\n$ pip install .\n```", True),
        ("Then:\n\n    mse list", True),
        ("- Then:\n\n  ```text\n  [models.low]\n  ```", True),
        ("```bash\nmse list\n```", True),
        ("<!-- needs: Slurm -->\n\n```bash\nsbatch job\n```", True),
        ("<!-- needs: Slurm -->\n```bash\nsbatch job\n```", False),
        ("```text\ndata -> estimator -> limit\n```", False),
    ],
)
def test_a_block_that_would_escape_is_found(markdown, escapes):
    (block,) = blocks_of(markdown)
    assert bool(block.fault) == escapes


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_commands_that_cannot_be_run_have_real_flags(page):
    group = typer.main.get_command(app)
    marked = [block for block in blocks_of(text(page)) if block.needs and block.language == "sh"]
    for words in (words for block in marked for words in commands_of(block)):
        if words[0] == "mse" and not words[1].startswith("-"):
            options = group.commands[words[1]].get_params(typer.Context(group))
            known = {flag for option in options for flag in option.opts + option.secondary_opts}
            assert {word.split("=")[0] for word in words if word.startswith("--")} <= known


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(b.runs for b in blocks_of(text(page)))], ids=name_of
)
def test_a_page_can_be_followed(tmp_path, request, page):
    blocks = blocks_of(text(page))
    uses_r = any(b.runs and (b.language == "r" or "Rscript" in b.code) for b in blocks)
    Reader(blocks, tmp_path, request.getfixturevalue("r_library") if uses_r else None).follow()
    assert [name for name in MADE.get(name_of(page), []) if not (tmp_path / name).exists()] == []


@pytest.mark.slow
def test_the_sample_rule_is_short_and_runs_on_two_ray_workers(tmp_path):
    for block in blocks_of(text("docs/procedures.md")):
        if block.file:
            (tmp_path / block.file).write_text(block.code, encoding="utf-8")
    done = own_process("run", "own.toml", "--workers", 2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "mse run own.toml --workers 2" in text("docs/procedures.md")
    assert len((tmp_path / "my_rule.py").read_text().splitlines()) <= 10
    results = mse.open_results(tmp_path / "results" / "own")
    xr.testing.assert_equal(results, mse.run(tmp_path / "own.toml", workers=1))
    fished = results.isel(procedure=1).where(lambda r: ~r.closed)
    assert fished.tac.count() > 0
    xr.testing.assert_allclose(fished.tac, 0.2 * fished.survey_mmb)


def test_the_key_reference_is_current():
    page = runpy.run_path(str(ROOT / "tools" / "write_key_reference.py"))["page"]()
    assert text("docs/keys.md") == page, "run python tools/write_key_reference.py"


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("experiments", METRICS),
        ("procedures", PRESETS),
        ("results", VARIABLES),
        ("python", [*mse.tables.__all__, *mse.figures.__all__]),
        ("python", set(mse.__all__) - {"__version__"}),
    ],
)
def test_a_page_names_everything_of_its_kind(page, names):
    written = text(f"docs/{page}.md").replace("`mse.", "`")
    assert [name for name in names if f"`{name}`" not in written] == []


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(path), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_notebook_is_kept_without_outputs():
    """Building the site executes it."""
    cells = json.loads(text("docs/first-study.ipynb"))["cells"]
    assert [cell["id"] for cell in cells if cell.get("outputs")] == []
