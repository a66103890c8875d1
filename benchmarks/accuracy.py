"""How well the assessment finds a known truth, over many simulated data sets for snow crab."""

from collections.abc import Iterator

import numpy as np

from benchmarks.measuring import Row
from mse.loop import simulate
from tests import simulated_assessments as simulated
from tests.support import job_for, stock_named


def rows() -> Iterator[Row]:
    stock = stock_named("snow-crab")
    block = simulate(job_for("tier3"), 0, 100)
    errors, failed = block["mmb_estimated"] / block["mmb"] - 1, block["fit_failed"].mean()
    found = (
        f"median error {np.median(errors):+.1%}, and {np.median(abs(errors)):.1%} unsigned; "
        f"{failed:.1%} failed"
    )
    yield Row(
        "In the loop: current MMB, 3,000 fits",
        found,
        "10%; under 1% failed",
        np.median(abs(errors)) < 0.1 and failed < 0.01,
    )

    errors, covered, converged = np.array(
        [simulated.matching(stock, seed) for seed in range(300)]
    ).T
    yield Row(
        "Matching model, 300 data sets: last MMB",
        f"median error {np.median(errors):+.1%}; {converged.mean():.0%} converged",
        "3%",
        abs(np.median(errors)) <= 0.03,
    )
    yield Row(
        "Its 95% intervals cover the truth",
        f"{covered.mean():.1%}",
        "90 to 98%",
        0.9 <= covered.mean() <= 0.98,
    )

    means, sigmas, converged = np.array(
        [simulated.state_space(stock, seed) for seed in range(30)]
    ).T
    found = (
        f"medians {np.median(means):.3f} and {np.median(sigmas):.3f}; "
        f"{converged.mean():.0%} converged"
    )
    yield Row(
        "State space, 30 data sets: mean M 0.36, sigma 0.34",
        found,
        "20%",
        np.allclose([np.median(means), np.median(sigmas)], [0.36, 0.34], rtol=0.2),
    )

    matching, ignored = (
        np.median([simulated.mohns_rho(stock, seed, x) for seed in range(20)]) for x in (1.0, 2.0)
    )
    yield Row(
        "Mohn's rho, matching model, 20 data sets",
        f"median {matching:+.3f}",
        "near 0",
        abs(matching) < 0.05,
    )
    yield Row(
        "Mohn's rho, M doubled in the last 7 years",
        f"median {ignored:+.3f}",
        "clearly positive",
        ignored > 0.1,
    )
