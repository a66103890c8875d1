"""What tests and benchmarks share."""

import io
import os
import subprocess
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from dataclasses import replace
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np

from mse.cli import main
from mse.experiment.plan import make_plan
from mse.experiment.reading import read_experiment
from mse.stocks import load_stock
from operating_models.catalog import built_in_stocks
from operating_models.equilibrium.reference_points import specify
from operating_models.population.history import replay
from operating_models.population.measures import MATURE_FEMALE_BIOMASS, MMB
from tests import twin

ROOT = Path(__file__).parents[1]
PUBLISHED = ROOT / "tests" / "data" / "published"
GMACS = ROOT.parent / "shared" / "gmacs"
EXAMPLE = built_in_stocks()["example-run"]
SIX_RUNS = (
    "st-matthew-2024",
    "norton-sound-2024",
    "aleutian-east-2024",
    "bristol-bay-2024",
    "snow-2024",
    "tanner-2023",
)
MSE = [sys.executable, "-m", "mse"]

stock_named = cache(load_stock)


def job_for(procedure, model=None, *, stock="snow-crab", years=30, seed=1):
    """One model and procedure, ready for `mse.loop.simulate`. `stock` may be a `Stock`."""
    table = {"kind": procedure} if isinstance(procedure, str) else procedure
    experiment = read_experiment(
        {"years": years, "seed": seed, "models": {"m": model or {}}, "procedures": {"p": table}}
    )
    return make_plan(
        experiment, stock_named(stock) if isinstance(stock, str | Path) else stock
    ).jobs["m", "p"]


def command(*arguments, cwd="."):
    """Run `mse` in this process, which saves the seconds that its imports take."""
    words, out, errors = ["mse", *map(str, arguments)], io.StringIO(), io.StringIO()
    with (
        chdir(cwd),
        patch.object(sys, "argv", words),
        redirect_stdout(out),
        redirect_stderr(errors),
    ):
        try:
            main()
        except SystemExit as ended:
            status = ended.code
    return subprocess.CompletedProcess(words, status, out.getvalue(), errors.getvalue())


def own_process(*arguments, cwd=None, env=None):
    """Run `mse` as a process of its own, where that is the point."""
    variables = os.environ | {"PYTHONPATH": str(ROOT)} | (env or {})
    return subprocess.run(
        [*MSE, *map(str, arguments)],
        cwd=cwd,
        env=variables,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        timeout=900,
    )


def twin_start(job):
    """The built-in stock's state and real data, as `twin.project` takes them."""
    stock, monitoring = job.model.stock, job.model.monitoring
    history, limits = replay(stock), specify(stock, replay(stock))
    unfished = twin.equilibrium_mmb(stock, replace(stock.future, f=0 * stock.future.f), 0)
    # Beverton-Holt with steepness 0.68 gives this share of R0 at 35% of spawning per recruit.
    recruits = stock.mean_recruits[0] / ((4 * 0.68 * 0.35 - 0.32) / (0.35 * (5 * 0.68 - 1)))
    males, females = (monitoring.surveyed(measure) for measure in (MMB, MATURE_FEMALE_BIOMASS))
    catchability = monitoring.catchability(MMB)
    return {
        "numbers": history.numbers[-1],
        "mmb": history.outcome.mmb,
        "index": males / catchability[: len(males)],
        "catchability": catchability[-1],
        "cv": monitoring.survey_cv[:, 0],
        "survey_cv": monitoring.survey_cv[-1],
        "survey": monitoring.past_survey[-1],
        "catches": monitoring.past_catches[:3],
        "reference_mean": np.mean((males + females)[1:16]),
        "f_msy": limits.f_msy,
        "b_msy": limits.b_msy,
        "unfished_recruits": recruits,
        "unfished_mmb": recruits * unfished,
    }
