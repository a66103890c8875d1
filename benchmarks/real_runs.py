"""Our simple assessment beside each real GMACS run, on that run's data."""

from collections.abc import Iterator

import numpy as np

import mse
from benchmarks.measuring import Row
from operating_models.common.errors import InputError
from operating_models.population.history import replay
from tests.support import GMACS, stock_named

AIMS = {"aleutian-east-2024": 0.015}


def rows() -> Iterator[Row]:
    for output in sorted(GMACS.glob("*/Gmacsall.out")):
        try:
            stock = stock_named(output.parent)
        except InputError:
            continue
        fit, own = mse.assess(stock).as_dict(), replay(stock).outcome.mmb
        gaps = np.array(
            [ours / own[year - stock.first_year] - 1 for year, ours in fit["mmb"].items()]
        )
        median, aim = np.median(abs(gaps)), AIMS.get(output.parent.name, 0.05)
        yield Row(
            output.parent.name,
            f"median gap {median:.1%}; last year {gaps[-1]:+.1%}",
            f"{aim:.1%}",
            fit["converged"] and median <= aim,
        )
