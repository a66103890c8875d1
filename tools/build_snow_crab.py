"""Build the tables of the built-in snow crab stock from the published ones.

Run from the repository root: python tools/build_snow_crab.py [FOLDER]
"""

import csv
import shutil
import sys
from collections.abc import Iterable
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import gamma

from operating_models.catalog import built_in_stocks
from operating_models.common.arrays import Array
from operating_models.data.series import expected_in_history
from operating_models.population.dynamics import advance, compile_year
from operating_models.population.growth import binned_growth
from operating_models.population.history import replay
from operating_models.stock import SEXES, Stock
from operating_models.stock_folders.stock_folder import read_stock_folder

PUBLISHED = Path(__file__).parents[1] / "tests" / "data" / "published"
BREAKS = np.arange(25.0, 136.0, 5.0)
SIZES = BREAKS[:-1] + 2.5
YEARS = range(1982, 2022)
STATES = ("immature", "mature")
SAMPLE_SIZE = 100
# Both lie within the rounding of the published 0.29 and 0.22.
MALE_M, MALE_SLOPE = 0.286, 0.2245


def published(name: str) -> pd.DataFrame:
    return pd.read_csv(PUBLISHED / f"snow_crab_{name}.csv", index_col=0)


ESTIMATE = published("parameters").set_index("meaning")["estimate"]


def write(folder: Path, name: str, header: str, rows: Iterable[Iterable[object]]) -> None:
    with (folder / name).open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header.split())
        writer.writerows([f"{v:.7g}" if isinstance(v, float) else v for v in row] for row in rows)


def logistic(what: str, *, scaled: bool) -> Array:
    middle, scale = np.exp([ESTIMATE[f"log size at 50%, {what}"], ESTIMATE[f"log scale, {what}"]])
    curve = 1 / (1 + np.exp(-(SIZES - middle) / scale))
    return curve / curve.max() if scaled else curve


def write_biology(folder: Path) -> None:
    share = np.diff(gamma.cdf(BREAKS, 32.5)) * (SIZES < 40)
    weights = {"male": 0.000267 * SIZES**3.097253, "female": 0.001164 * SIZES**2.7076}
    sizes, growth = [], []
    for sex in SEXES:
        listed = [
            ESTIMATE.get(f"probability of maturing, {sex}s, {size} mm", np.nan) for size in SIZES
        ]
        maturing = np.where(np.isnan(listed), np.cumsum(np.isfinite(listed)) > 0, listed)
        sizes += [
            (sex, *row)
            for row in zip(SIZES, weights[sex] / 1000, [1] * 22, maturing, share / share.sum())
        ]
        slope = (
            MALE_SLOPE if sex == "male" else -ESTIMATE["minus the molt increment slope, females"]
        )
        after = SIZES * (1 + slope) + ESTIMATE[f"molt increment intercept, {sex}s"]
        matrix = binned_growth(gamma.cdf(BREAKS, after[:, None] / 0.25, scale=0.25))
        growth += [(sex, SIZES[i], SIZES[j], matrix[i, j]) for i, j in np.argwhere(matrix > 1e-8)]
    write(folder, "sizes.csv", "sex size weight molt_probability maturity recruit_share", sizes)
    write(folder, "growth.csv", "sex size size_after probability", growth)
    initial = (
        (
            sex,
            state,
            size,
            np.exp(ESTIMATE[f"log numbers (thousands) in 1982, {state} {sex}s, {size} mm"]) / 1000,
        )
        for sex, state, size in product(SEXES, STATES, SIZES)
    )
    write(folder, "initial_numbers.csv", "sex maturity size numbers", initial)
    mortality = ((*key, natural_mortality(*key)) for key in product(YEARS, SEXES, STATES))
    write(folder, "natural_mortality.csv", "year sex maturity m", mortality)


def natural_mortality(year: int, sex: str, state: str) -> float:
    mature = MALE_M if sex == "male" else ESTIMATE["M, mature females"]
    offset = ESTIMATE[f"log M of immature over mature, {sex}s"] if state == "immature" else 0.0
    event = ESTIMATE.get(f"log multiplier on M in {year}, {state} {sex}s", 0.0)
    return float(mature * np.exp(offset + event))


def write_selectivity(folder: Path) -> None:
    rows = []
    for sex in SEXES:
        curves = {
            "pot": logistic(f"pot capture, {sex}s", scaled=True),
            "trawl": logistic("trawl bycatch", scaled=True),
            "survey-1982": logistic(f"survey 1982-88, {sex}s", scaled=False),
            "survey": logistic(f"survey 1989 on, {sex}s", scaled=False),
        }
        for fleet, capture in curves.items():
            retention = logistic("retention, males", scaled=True) * (
                fleet == "pot" and sex == "male"
            )
            rows += [(fleet, sex, *row) for row in zip(SIZES, capture, retention)]
    write(folder, "selectivity.csv", "fleet sex size capture retention", rows)


def write_data(folder: Path) -> None:
    rows = []
    for year, survey in published("survey").iterrows():
        fleet = "survey-1982" if year < 1989 else "survey"
        rows += [
            (f"{fleet} {s}s", year, survey[f"mature_{s}_kt"], survey[f"mature_{s}_cv"])
            for s in SEXES
        ]
        rows.append(("large male biomass", year, survey.male_101mm_kt, survey.mature_male_cv))
        rows.append(("large male numbers", year, survey.male_101mm_million, survey.mature_male_cv))
    catches = published("catch")
    for name, column, cv in [
        ("retained", "retained_kt", 0.04),
        ("male discards", "discard_male_kt", 0.07),
        ("female discards", "discard_female_kt", 0.07),
        ("trawl bycatch", "trawl_bycatch_kt", 0.1),
    ]:
        rows += [(name, year, value, cv) for year, value in catches[column].items()]
    write(folder, "data.csv", "series year value cv", sorted(rows))


def write_history(folder: Path, trawl_f: Array, female_recruits: Array) -> None:
    estimates = published("estimates")
    fishing = [(year, "pot", f) for year, f in estimates.f_directed.items()]
    write(
        folder, "fishing.csv", "year fleet f", fishing + list(zip(YEARS, ["trawl"] * 40, trawl_f))
    )
    males = [
        (year, "male", 1000 * value) for year, value in estimates.male_recruits_billion.items()
    ]
    write(
        folder,
        "recruits.csv",
        "year sex recruits",
        males + list(zip(YEARS, ["female"] * 40, female_recruits)),
    )


def solve_history(stock: Stock) -> tuple[Array, Array]:
    """The trawl F that takes the published bycatch, and the female recruits that the published
    total numbers leave over."""
    bycatch, totals = (
        published("catch").trawl_bycatch_kt,
        1000 * published("total_numbers").total_billion,
    )
    numbers, trawl_f, females = stock.initial_numbers[None], [], []
    for year, biology, recruits in zip(YEARS, stock.past, stock.recruits):
        f = biology.f.copy()
        for _ in range(8):
            after = numbers.copy()
            rates = compile_year(stock, replace(biology, f=f))
            taken = advance(rates, after, np.ones((1, 2, 2)), np.ones(1), recruits[None]).bycatch[0]
            f[1, 1] *= bycatch[year] / taken if taken else 0.0
        trawl_f.append(f[1, 1, 0])
        females.append(max(totals[year + 1] - after.sum(), 0.0))
        after[0, 1, 0, 0] += females[-1] * stock.recruit_share[1]
        numbers = after
    return np.array(trawl_f), np.array(females)


def write_compositions(folder: Path, stock: Stock | None) -> None:
    """Samples from the replayed history. With no stock yet, one size per year, so that it reads."""
    surveyed = published("survey").index
    years = {"retained sizes": list(YEARS), "captured male sizes": list(range(1992, 2022))}
    for fleet, sex, state in product(("survey-1982", "survey"), SEXES, STATES):
        years[f"{fleet} {state} {sex} sizes"] = [
            y for y in surveyed if (y < 1989) == (fleet != "survey")
        ]
    rows = [(name, year, SIZES[0], SAMPLE_SIZE, 1.0) for name in years for year in years[name]]
    if stock:
        random, history, rows = np.random.RandomState(1982), replay(stock), []
        for series in (s for s in stock.series if s.kind == "composition"):
            for year, shares in zip(series.years, expected_in_history(stock, history, series)):
                counts = random.multinomial(SAMPLE_SIZE, shares)
                rows += [
                    (series.name, year, SIZES[i], SAMPLE_SIZE, counts[i] / SAMPLE_SIZE)
                    for i in counts.nonzero()[0]
                ]
    write(folder, "compositions.csv", "series year size sample_size proportion", rows)


def build(folder: Path) -> None:
    if not (folder / "stock.toml").exists():
        shutil.copy(built_in_stocks()["snow-crab"] / "stock.toml", folder)
    shutil.copy(PUBLISHED / "snow_crab_growth.csv", folder / "growth_observations.csv")
    write_biology(folder)
    write_selectivity(folder)
    write_data(folder)
    write_compositions(folder, None)
    write_history(folder, np.full(40, np.exp(ESTIMATE["log mean F, trawl bycatch"])), np.zeros(40))
    write_history(folder, *solve_history(read_stock_folder(folder)))
    write_compositions(folder, read_stock_folder(folder))


if __name__ == "__main__":
    build(Path(sys.argv[1]) if sys.argv[1:] else built_in_stocks()["snow-crab"])
