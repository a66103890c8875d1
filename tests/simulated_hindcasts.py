"""Hindcasts of simulated data from a matching model. Tests use a few; benchmarks many."""

import re
from dataclasses import replace

import numpy as np

import mse
from mse.experiment.from_history.futures import STUDY_FUTURES
from operating_models.common.arrays import log_sd
from operating_models.simulation.draws import Autoregression, Draws
from operating_models.simulation.sampling import with_simulated_data


def matching_stock(stock, seed, wide=False):
    """The stock with a new history of recruits, and data from it. It has its usual M in every year;
    or if `wide`, the noise in M and the lasting gaps in its indices that studies assume."""
    draws = Draws(seed, np.zeros(1, int))

    def lognormal(process, sigma, correlation):
        noise = Autoregression(draws, process, correlation)
        return np.exp(sigma * np.array([noise.step(year) for year in range(len(stock.past) + 1)]))

    usual, sigma = stock.productivity, log_sd(stock.productivity.cv)
    recruits = lognormal("past recruits", sigma, usual.autocorrelation)[:-1] / np.exp(sigma**2 / 2)
    noise = lognormal("past M", 0.5 if wide else 0.0, 0.5)
    mortality = stock.future.natural_mortality
    truth = replace(
        stock,
        past=tuple(
            replace(year, natural_mortality=mortality * own) for year, own in zip(stock.past, noise)
        ),
        recruits=stock.mean_recruits * recruits,
        gmacs=None,
    )
    sampled = with_simulated_data(truth, seed)

    def with_gap(series):
        gaps = lognormal(f"past gap of {series.name}", 0.15, 0.6)[:, 0]
        return replace(series, values=series.values * gaps[series.years - stock.first_year])

    series = (with_gap(one) if wide and one.kind == "index" else one for one in sampled.series)
    return replace(sampled, series=tuple(series))


def simulated_runs(run, count, folder, years=15):
    """GMACS input folders, each with the run's real data and then `years` of a closed loop, in
    the futures of the built-in studies."""
    procedure = {"kind": "tier3", "limit": "own-tier", "estimator": "gmacs"}
    experiment = {
        "years": years + 1,
        "replicates": count,
        "models": {"m": STUDY_FUTURES},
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
