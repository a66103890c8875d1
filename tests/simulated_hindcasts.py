"""Hindcasts of simulated data from a matching model. Tests use a few; benchmarks many."""

import re
from dataclasses import replace

import numpy as np

import mse
from operating_models.common.arrays import log_sd
from operating_models.simulation.draws import Autoregression, Draws
from operating_models.simulation.sampling import with_simulated_data


def matching_stock(stock, seed):
    """The stock with its usual M in every year, a new history of recruits, and data from both."""
    usual, sigma = stock.productivity, log_sd(stock.productivity.cv)
    noise = Autoregression(Draws(seed, np.zeros(1, int)), "past recruits", usual.autocorrelation)
    deviations = np.array([noise.step(year) for year in range(len(stock.past))])
    mortality = stock.future.natural_mortality
    truth = replace(
        stock,
        past=tuple(replace(year, natural_mortality=mortality) for year in stock.past),
        recruits=stock.mean_recruits * np.exp(sigma * deviations - sigma**2 / 2),
        gmacs=None,
    )
    return with_simulated_data(truth, seed)


def simulated_runs(run, count, folder, years=15):
    """GMACS input folders, each with the run's real data and then `years` of a closed loop."""
    procedure = {"kind": "tier3", "limit": "own-tier", "estimator": "gmacs"}
    experiment = {
        "years": years + 1,
        "replicates": count,
        "models": {"m": {"start": "hessian"}},
        "procedures": {"p": procedure},
    }
    results = mse.run(experiment, stock=run, out=folder / "results", workers=1, report=False)
    for replicate in results["replicate"].values.tolist():
        yield mse.replay(
            folder / "results",
            replicate=replicate,
            year=int(results["year"][-1]),
            out=folder / f"replicate-{replicate}",
        ).folder


def copy_of_inputs(run, folder, peel=0):
    """The run's input files, with this many years peeled off in gmacs.dat."""
    folder.mkdir()
    for path in (path for path in run.iterdir() if path.suffix in (".dat", ".ctl", ".prj")):
        text = re.sub(r"(# Retrospective\s+)0", rf"\g<1>{peel}", path.read_text("latin-1"))
        (folder / path.name).write_text(text, "latin-1")
    return folder
