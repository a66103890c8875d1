import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
from operating_models.catalog import built_in_stocks, load_stock
from operating_models.common.errors import InputError
from operating_models.data.monitoring import plan_monitoring
from operating_models.population.history import replay
from operating_models.population.measures import MMB, Measure
from tests.support import PUBLISHED, ROOT

BUILT_IN = built_in_stocks()["snow-crab"]


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(BUILT_IN, tmp_path / "my stock é")


def test_snow_crab_gives_the_published_limits():
    limits = mse.ofl("snow-crab")
    for name, published in {"f_msy": 2.26, "b_msy": 196.38, "f_ofl": 0.67, "mmb": 68.44}.items():
        assert limits[name] == pytest.approx(published, rel=0.05)
    assert limits["ofl"] == pytest.approx(3.98, rel=0.10)
    assert limits["abc"] == pytest.approx(0.75 * limits["ofl"])


def test_snow_crab_replays_the_published_mmb(snow):
    errors = abs(
        replay(snow).outcome.mmb
        / pd.read_csv(PUBLISHED / "snow_crab_estimates.csv")["mmb_mating_kt"]
        - 1
    )
    assert (errors < 0.06).sum() >= 35 and errors.max() < 0.15


def test_procedures_see_the_real_survey_and_catches(snow):
    monitoring = plan_monitoring(snow, replay(snow), 5)
    survey = pd.read_csv(PUBLISHED / "snow_crab_survey.csv", index_col="year").reindex(
        range(1982, 2023)
    )
    assert_allclose(monitoring.surveyed(MMB), survey["mature_male_kt"], rtol=1e-12)
    assert_allclose(
        monitoring.surveyed(Measure(above=101, in_numbers=True)), survey["male_101mm_million"]
    )
    assert_allclose(
        monitoring.past_catches[0],
        pd.read_csv(PUBLISHED / "snow_crab_catch.csv")["retained_kt"],
        rtol=1e-9,
    )


def test_the_shipped_tables_are_what_the_builder_makes(tmp_path):
    subprocess.run([sys.executable, "-m", "tools.build_snow_crab", tmp_path], cwd=ROOT, check=True)
    for table in BUILT_IN.glob("*.csv"):
        pd.testing.assert_frame_equal(
            pd.read_csv(tmp_path / table.name), pd.read_csv(table), rtol=1e-5
        )


def test_a_folder_saved_by_a_european_spreadsheet_reads_the_same(folder, snow):
    for path in folder.glob("*.csv"):
        table = pd.read_csv(path).sample(frac=1, random_state=1).rename(columns=str.upper)
        table.to_csv(path, sep=";", decimal=",", index=False, encoding="utf-16")
    pd.read_csv(BUILT_IN / "recruits.csv").to_excel(folder / "Recruits.xlsx", index=False)
    (folder / "recruits.csv").unlink()
    assert_allclose(replay(load_stock(folder)).numbers, replay(snow).numbers, rtol=1e-12)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("stock.toml", "mating = 3", "mating = 4", "seasons.mating = 4 .* 1 to 3"),
        ("stock.toml", "format = 1", "format = 2", "newer"),
        ("stock.toml", "terminal_molt", "terminal_moult", 'Did you mean "terminal_molt"'),
        ("stock.toml", "[0.62, 0.01, 0.37]", "[0.62, 0.01, 0.2]", "sum to 1"),
        ("stock.toml", 'f_years = "2017-2021"', 'f_years = "2017-2030"', "within 1982-2021"),
        (
            "recruits.csv",
            "1990,male,3130\n",
            "",
            "recruits.csv: there is no row for year 1990, sex male",
        ),
        (
            "recruits.csv",
            "1990,male,3130",
            "1990,male,-3130",
            'recruits.csv, row 10, column "recruits"',
        ),
        ("recruits.csv", "1991,male", "1990,Male", "repeats another"),
        ("fishing.csv", "1990,pot", "1990,pots", 'row 10, column "fleet".*Did you mean "pot"'),
        ("fishing.csv", "1990,pot", "1990,survey", '"survey" is a survey, and takes no F'),
        (
            "growth.csv",
            "male,132.5,132.5,1\n",
            "male,132.5,132.5,0.5\n",
            "sum for sex male, size 132.5",
        ),
        ("data.csv", "retained,1990,149.1,0.04", "retained,1990,149.1,", 'column "cv"'),
    ],
)
def test_a_mistake_is_named(folder, file, old, new, message):
    text = (folder / file).read_text()
    assert old in text
    (folder / file).write_text(text.replace(old, new))
    with pytest.raises(InputError, match=message):
        load_stock(folder)


def test_landings_in_a_year_with_no_f_are_refused(folder):
    table = pd.read_csv(folder / "fishing.csv")
    table.query("year != 2015 or fleet != 'pot'").to_csv(folder / "fishing.csv", index=False)
    with pytest.raises(InputError, match='"retained" has a value for 2015.*fishing.csv'):
        load_stock(folder)


def test_a_history_far_from_the_data_is_noted(folder, snow):
    table = pd.read_csv(folder / "sizes.csv")
    table.assign(weight=table["weight"] * 1000).to_csv(folder / "sizes.csv", index=False)
    assert any('times the data of "retained"' in note for note in mse.ofl(folder)["notes"])
    assert not snow.notes


def test_a_missing_table_is_named(folder):
    (folder / "sizes.csv").unlink()
    with pytest.raises(InputError, match="sizes.csv: no such file"):
        load_stock(folder)


def test_future_series_carry_on_with_their_recent_precision(snow):
    planned = {series.name: series for series in plan_monitoring(snow, replay(snow), 4).series}
    assert_array_equal(planned["survey males"].years[-5:], [2021, 2022, 2023, 2024, 2025])
    assert planned["survey males"].precision[-1] == np.median([0.13, 0.17, 0.17, 0.13, 0.15])
    assert planned["survey-1982 males"].years[-1] == 1988
