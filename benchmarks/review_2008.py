"""The 2007 snow crab projections, from the built-in stock as it stood in that year."""

from collections.abc import Iterator

import mse
from benchmarks.measuring import Row
from mse.experiment.plan import make_plan
from mse.experiment.reading import read_experiment
from mse.results.folder import Folder
from mse.results.manifest import manifest_of
from mse.results.store import Store, open_folder
from mse.running.pools import open_pool
from mse.running.runner import fill
from procedures.assessment.simple.earlier_stock import earlier_stock

# Table 6 of the 2007 assessment: total catch and MMB of its first year, in million pounds.
PUBLISHED = {"OFL": (77.8, 296.2), "F40%": (55.5, 313.0), "state": (80.2, 294.4)}


def rows() -> Iterator[Row]:
    whole = mse.load_stock("snow-crab")
    plan = make_plan(read_experiment("projection"), earlier_stock(whole, whole.last_year - 2006))
    folder = Folder.at(None)
    with open_pool(1) as pool:
        fill(Store(folder, manifest_of(plan)), plan, pool)
    table = mse.tables.outlook(open_folder(folder), units="million lb")
    for name, (catch, mmb) in PUBLISHED.items():
        own = table[table["procedure"] == name]
        yield Row(
            f"Snow crab from 2007, {name}",
            "; ".join(
                f"{column} {', '.join(f'{value:.3g}' for value in own[column])}"
                for column in ("total_catch", "f", "mmb", "p_rebuilt", "p_rebuilt_total")
            ),
            f"none; a first total catch of {catch} and MMB of {mmb} in 2007",
            True,
        )
