"""Our results beside those of Szuwalski (2021), with what moves them."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import mse
from benchmarks.measuring import Row
from mse.reference_points.f35.distribution import DRAWN_OGIVE
from operating_models.catalog import locate_stock
from procedures.limits.tier4_methods import Rule, survey_method
from tests.support import GMACS, PUBLISHED, stock_named

EXPLOITATION = {"above 101 mm": 0.37, "above 95 mm": 0.52, "estimated": 0.77, "observed": 0.99}
"""Medians of section F. The last is published as over 99%."""
TABLE_1 = {
    "78 mm": (175, 162.9, 1.64, 1.64, 119.2),
    "95 mm": (54.5, 98.04, 0.81, 0.41, 15.52),
    "101 mm": (28.9, 71.32, 0.47, 0.16, 3.56),
    "78 mm, q 0.5": (350, 325.9, 1.64, 1.64, 238.4),
    "95 mm, q 0.5": (109, 196.1, 0.81, 0.41, 31.05),
    "101 mm, q 0.5": (57.8, 142.6, 0.47, 0.16, 7.13),
}
"""Biomass, B_MSY, F35%, F_OFL and OFL."""


def rows() -> Iterator[Row]:
    yield from _f35()
    yield from _tier4()


def _medians(stock, sizes=(101, 95), **changes) -> np.ndarray:
    """Exploitation rates, in the order of `EXPLOITATION`."""
    asked = {
        "max_age": 20,
        "growth_table": PUBLISHED / "snow_crab_growth.csv",
        "selectivity": "observed",
        "selectivity_years": "1992-2019",
    } | changes
    # The 2024 run files each survey's ogive under the year before, that of the molt.
    observed = mse.f35_distribution(
        stock, maturity_sizes=sizes, ogives="observed", ogive_years="1989-2018", **asked
    )
    estimated = mse.f35_distribution(stock, ogives=locate_stock("snow-crab") / "sizes.csv", **asked)
    chosen = [(observed, f"above {size:g} mm") for size in sizes]
    chosen += [(estimated, DRAWN_OGIVE), (observed, DRAWN_OGIVE)]
    return -np.expm1([-table[table["maturity"] == name]["f35"].median() for table, name in chosen])


def _f35() -> Iterator[Row]:
    run = stock_named(GMACS / "snow-2024")
    usual = _medians(run)
    for (name, published), ours in zip(EXPLOITATION.items(), usual):
        met = ours > published if name == "observed" else abs(ours - published) < 0.005
        yield Row(f"Exploitation at F35%, {name}", f"{ours:.1%}", f"{published:.0%}", met)
    unbothered = replace(run, future=replace(run.future, f=run.future.f * run.directed[:, None]))
    fitted = {"selectivity": None, "selectivity_years": None}
    for name, ours in {
        "selectivity of 2005-2019": _medians(run, selectivity_years="2005-2019"),
        "no bycatch": _medians(unbothered),
        "the run's fitted selectivity": _medians(run, **fitted),
        "knife edges one class lower": _medians(run, sizes=(96, 90)),
        "the built-in stock, with its fitted selectivity": _built_in(),
    }.items():
        yield Row(f"The four, with {name}", ", ".join(f"{one:.1%}" for one in ours), "", True)


def _built_in() -> np.ndarray:
    """It has no observed ogives."""
    table = mse.f35_distribution("snow-crab", max_age=20, maturity_sizes=[101, 95])
    medians = table.groupby("maturity")["f35"].median()
    return -np.expm1(-medians[["above 101 mm", "above 95 mm", "the stock's"]].to_numpy())


def _tier4() -> Iterator[Row]:
    for name, (biomass, b_msy, f35, f_ofl, ofl) in TABLE_1.items():
        rule = Rule(0.27, f35, 0.1, 0.25, 0.625, 0.0)
        ours = survey_method(np.array([float(biomass)]), np.array([b_msy]), rule)
        yield Row(
            f"Table 1, {name}: F_OFL and OFL",
            f"{ours.f_ofl[0]:.3f}, {ours.ofl[0]:.2f}",
            f"{f_ofl}, {ofl}",
            abs(ours.ofl[0] / ofl - 1) < 0.01,
        )
    survey = pd.read_csv(PUBLISHED / "snow_crab_survey.csv").query("year <= 2019")
    table = survey.rename(columns={"male_101mm_kt": "biomass", "mature_male_cv": "cv"})
    biomass, b_msy, f35, _, ofl = TABLE_1["101 mm"]
    # The CVs of large males are not published, so those of mature males stand in.
    for factor in (1, 0.75, 1.25):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "survey.csv"
            table.assign(cv=factor * table["cv"]).to_csv(path, index=False)
            ours = mse.tier4(path, m=0.27, f_msy=f35, bmsy_years="all")
        yield Row(
            f"Table 1, 101 mm, from the survey with CVs times {factor}: biomass, B_MSY and OFL",
            f"{ours['smoothed'][2019]:.1f}, {ours['b_msy']:.2f}, {ours['ofl']:.2f}",
            f"{biomass}, {b_msy}, {ofl}",
            abs(ours["ofl"] / ofl - 1) < 0.01,
        )
