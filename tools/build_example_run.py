"""Write the data file of the built-in `example-run`, by sampling the stock of example_truth.py.

Its other three files are the model, and are edited in place. Another FOLDER gets copies of them.

Run from the repository root: python -m tools.build_example_run [FOLDER]
"""

import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from operating_models.catalog import built_in_stocks
from operating_models.common.arrays import Array
from tools import example_truth as truth
from tools.example_truth import RETENTION, WEIGHT, YEARS, History

SEED = 1
POT, TRAWL, SURVEY = 1, 2, 3
BOTH, MALE, FEMALE = 0, 1, 2
CAPTURED, RETAINED, DISCARDED = 0, 1, 2
BIOMASS, NUMBERS = 1, 2
SURVEY_SEASON, FISHING_SEASON = 1, 2

DATA_FILE = """\
# The data file of the example. GMACS Version 2.20.22.
# EVERY NUMBER HERE IS SIMULATED, from a made-up king crab stock. None was observed.
# Written by tools/build_example_run.py of crab-mse.
#
# A year runs from July to June. Biomass is in t, numbers are in thousands, and sizes are in mm.
# Fleet: 1 pot, 2 trawl, 3 survey. Sex: 0 both, 1 male, 2 female. Unit: 1 biomass, 2 numbers.
# Part: 0 all that is caught, 1 retained, 2 discarded. Shell and maturity: 0 all.

# ---- Dimensions ----
{first} {last}      # First and last year of the fishery. The survey has one year more
3              # Seasons: survey to fishery, the fishery, and mating to molt
3              # Fleets, with the survey
2              # Sexes
1              # Shell conditions
1              # Maturity states
{sizes}             # Size classes
3              # Recruits enter at the end of this season
3              # Crab molt at the end of this season
3              # MMB is taken at the start of this season
1              # Numbers are printed for the start of this season
{sizes} {sizes}          # The largest class of each sex
{breaks}    # Edges of the classes
1              # The shares of natural mortality by season are the same in every year
{shares}
Pot Trawl Survey
1 1 1          # In each season, fishing and natural deaths go on together

# ---- Catches. Discards count all that are put back, whether they live or die ----
0              # Rows are in the format without headers
4              # Series
{years} {years} {years} {years}    # Rows in each
{catches}

# ---- Indices ----
0              # Rows are in the format without headers
3              # Series
1 1 2          # 1 counts the crab that are caught, and 2 those that are kept
{index_rows}             # Rows in all
{indices}

# ---- Size compositions ----
0              # Rows are in the format without headers
4              # Series
{years} {years} {surveys} {surveys}    # Rows in each
{sizes} {sizes} {sizes} {sizes}    # Size classes in each
{compositions}

# ---- Growth data: no kind, and no rows ----
0 0

# ---- Environmental indices: the format, and no series ----
0 0

9999
"""


@dataclass(frozen=True)
class Sampler:
    """With no generator, its samples have no error."""

    random: np.random.Generator | None

    def amount(self, expected: float, cv: float) -> str:
        error = self.random.lognormal(0, np.sqrt(np.log1p(cv**2))) if self.random else 1.0
        return f"{expected * error:.5g}"

    def counts(self, numbers: Array, measured: int) -> Array:
        shares = numbers.ravel() / numbers.sum()
        counts = self.random.multinomial(measured, shares) if self.random else measured * shares
        return np.reshape(counts, numbers.shape).astype(float)


def _table(title: str, columns: str, rows: list[tuple[object, ...]]) -> str:
    """Aligned under the names of its columns."""
    cells = [columns.split(), *([str(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells)]
    head, *body = (" ".join(map(str.rjust, row, widths)) for row in cells)
    return "\n".join(["", f"# {title} (simulated)", f"# {head}", *(f"  {row}" for row in body)])


def _catches(history: History, sampler: Sampler) -> str:
    tables = []
    for title, fleet, sex, part, cv in (
        ("Landed males", POT, MALE, RETAINED, 0.03),
        ("Males discarded from pots", POT, MALE, DISCARDED, 0.15),
        ("Females discarded from pots", POT, FEMALE, DISCARDED, 0.2),
        ("Bycatch of both sexes in trawls", TRAWL, BOTH, DISCARDED, 0.2),
    ):
        rows: list[tuple[object, ...]] = []
        for year, lived in history.years.items():
            if fleet == POT:
                share = RETENTION if part == RETAINED else 1 - RETENTION
                caught, handling = (lived.in_pots * share * WEIGHT)[sex - 1], truth.POT_HANDLING
            else:
                caught, handling = lived.in_trawls * WEIGHT, truth.TRAWL_HANDLING
            catch = sampler.amount(caught.sum(), cv)
            rows.append(
                (year, FISHING_SEASON, fleet, sex, catch, cv, part, BIOMASS, 1, 0, handling)
            )
        columns = "year season fleet sex catch cv part unit multiplier effort handling_mortality"
        tables.append(_table(title, columns, rows))
    return "\n".join(tables)


def _indices(history: History, sampler: Sampler) -> str:
    columns, tables = "series year season fleet sex maturity index cv unit time", []
    seen = truth.SURVEY_CATCHABILITY * truth.SURVEY_SELECTIVITY * WEIGHT
    for series, name, sex, cv in ((1, "males", MALE, 0.12), (2, "females", FEMALE, 0.15)):
        rows: list[tuple[object, ...]] = []
        for year, numbers in history.numbers.items():
            index = sampler.amount((numbers * seen)[sex - 1].sum(), cv)
            rows.append((series, year, SURVEY_SEASON, SURVEY, sex, 0, index, cv, BIOMASS, 0))
        tables.append(_table(f"Survey biomass of {name}", columns, rows))
    rows, cv = [], 0.1
    for year, lived in history.years.items():
        index = sampler.amount(lived.catch_rate, cv)
        rows.append((3, year, FISHING_SEASON, POT, MALE, 0, index, cv, NUMBERS, 0))
    return "\n".join([*tables, _table("Legal males kept for each pot lifted", columns, rows)])


def _compositions(history: History, sampler: Sampler) -> str:
    def table(title: str, fleet: int, sex: int, part: int, samples: dict[int, Array]) -> str:
        season = SURVEY_SEASON if fleet == SURVEY else FISHING_SEASON
        rows: list[tuple[object, ...]] = []
        for year, counts in samples.items():
            shares = (f"{share:.4f}" for share in counts / counts.sum())
            rows.append((year, season, fleet, sex, part, 0, 0, f"{counts.sum():.5g}", *shares))
        sizes = " ".join(f"{size:g}" for size in truth.SIZES)
        return _table(title, f"year season fleet sex part shell maturity measured {sizes}", rows)

    males = {year: lived.in_pots[0] for year, lived in history.years.items()}
    landed = {year: sampler.counts(own * RETENTION[0], 100) for year, own in males.items()}
    caught = {year: sampler.counts(own, 150) for year, own in males.items()}
    surveyed = {
        year: sampler.counts(numbers * truth.SURVEY_SELECTIVITY, 400)
        for year, numbers in history.numbers.items()
    }
    tables = [
        table("Landed males", POT, MALE, RETAINED, landed),
        table("All males in the pots", POT, MALE, CAPTURED, caught),
    ]
    for name, sex in (("Males", MALE), ("Females", FEMALE)):
        samples = {year: counts[sex - 1] for year, counts in surveyed.items()}
        tables.append(table(f"{name} in the survey", SURVEY, sex, CAPTURED, samples))
    return "\n".join(tables)


def build(folder: Path, *, seed: int = SEED, exact: bool = False) -> History:
    """Gives the truth that was sampled. `exact` data have no sampling error."""
    random = np.random.default_rng(seed)
    history, sampler = truth.simulate_history(random), Sampler(None if exact else random)
    text = DATA_FILE.format(
        first=YEARS[0],
        last=YEARS[-1],
        years=len(YEARS),
        surveys=len(history.numbers),
        index_rows=2 * len(history.numbers) + len(YEARS),
        sizes=len(truth.SIZES),
        breaks=" ".join(f"{edge:g}" for edge in truth.BREAKS),
        shares=" ".join(map(str, truth.SEASON_SHARES)),
        catches=_catches(history, sampler),
        indices=_indices(history, sampler),
        compositions=_compositions(history, sampler),
    )
    shipped = built_in_stocks()["example-run"]
    if folder.resolve() != shipped.resolve():
        folder.mkdir(parents=True, exist_ok=True)
        for name in ("gmacs.dat", "example.ctl", "example.prj"):
            shutil.copyfile(shipped / name, folder / name)
    (folder / "example.dat").write_bytes(text.encode())
    return history


if __name__ == "__main__":
    build(Path(sys.argv[1]) if len(sys.argv) > 1 else built_in_stocks()["example-run"])
