"""The manual's commands and samples run, and its lists match the code."""

import re
import runpy
import shlex
import subprocess
import sys
import tomllib

import pytest
import xarray as xr

import mse
from mse.experiment.metrics import METRICS
from mse.experiment.reading import read_experiment
from mse.experiment.variables import VARIABLES
from procedures.presets import PRESETS
from tests.support import ROOT, command, own_process

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text(name):
    return (ROOT / name).read_text(encoding="utf-8")


def samples(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", text(page), re.MULTILINE | re.DOTALL)


def follow(page, folder, run=command):
    """Do what a reader would. A sample that opens with a file's name is saved as that file."""
    for language, sample in samples(page):
        if named := re.match(r"# (\w+\.(?:py|toml))\n", sample):
            (folder / named[1]).write_text(sample)
        elif language == "python":
            subprocess.run([sys.executable, "-c", sample], cwd=folder, check=True)
        elif language == "toml":
            own = tomllib.loads(sample)
            read_experiment({"procedures": {"any": {"kind": "adfg"}}} | own)
        elif language == "sh":
            for step in re.split(r"\n| && ", sample.strip()):
                program, *arguments = shlex.split(step)
                if program == "mse":
                    # The benchmarks run this one at its full size.
                    fewer = ["--replicates", 10] if step == "mse run snow-crab" else []
                    done = run(*arguments, *fewer, cwd=folder)
                    assert done.returncode == 0, f"{step}\n{done.stderr}"
                else:  # Installing, and this suite itself.
                    assert step in text(".ci/run")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "made"),
    [
        ("README.md", ["results/snow-crab/report.html"]),
        (
            "docs/tutorial.md",
            [
                "results/first/report.html",
                "first.csv",
                "biomass.png",
                "results/assessment-example-run/assessment.html",
                "seen-in-2034/gmacs.pin",
                "my-run/example.ctl",
            ],
        ),
        ("docs/experiments.md", ["results/example/metrics.csv"]),
        ("docs/python.md", ["trade-offs.png"]),
        ("docs/assessment.md", []),
        ("docs/bycatch.md", []),
        ("docs/studies/rebuilding.md", []),
        ("docs/your-assessment.md", []),
    ],
)
def test_a_page_can_be_followed(tmp_path, page, made):
    assert samples(page)
    follow(page, tmp_path)
    assert [name for name in made if not (tmp_path / name).exists()] == []


@pytest.mark.slow
def test_the_sample_rule_is_short_and_runs_on_two_ray_workers(tmp_path):
    follow("docs/procedures.md", tmp_path, own_process)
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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(path), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
