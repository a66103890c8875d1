"""Percentages in workbooks, rows that are not data, and tables by category and stratum."""

import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest

from operating_models.catalog import load_stock
from operating_models.common.errors import InputError
from operating_models.files.strata import read_survey
from operating_models.files.table_reader import Column
from tests.support import ROOT

COLUMNS = [
    Column("year", "year"),
    Column("biomass", gaps=True),
    Column("cv", "fraction", gaps=True, maximum=5),
    Column("retained", required=False, gaps=True),
]
LONG = "SPECIES,YEAR,DISTRICT,CATEGORY,ABUNDANCE,ABUNDANCE_CV,BIOMASS_MT,BIOMASS_MT_CV\n" + "".join(
    f"TANNER,{year},E166,mature_male,{year - 1},0.5,300,0.2\n"
    f"TANNER,{year},W166,mature_male,{year - 9},0.5,400,0.2\n"
    f"TANNER,{year},E166,mature_female,7,0.5,50,oops\n"
    f"TANNER,{year},W166,mature_female,8,0.5,70,0.3\n"
    for year in (2018, 2019, 2021)
)
MALES = {"where": [("category", "Mature male")], "sum_over": ["district"]}


def read(tmp_path, text, **options):
    (tmp_path / "survey.csv").write_text(text)
    return read_survey(tmp_path / "survey.csv", COLUMNS, **options)


def workbook(path, rows, column, number_format):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for row in list(book.active.rows)[1:]:
        row[column].number_format = number_format
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("header", "value", "number_format"),
    [
        ("CV (%)", 0.1499, "0.00%"),
        ("cv", 0.1499, "0%"),
        ("CV (%)", 14.99, "General"),
        ("cv", 14.99, '0.0"%"'),
        ("CV (percent)", 14.99, r"0.0\%"),
    ],
)
def test_a_percentage_is_what_the_workbook_shows(tmp_path, header, value, number_format):
    rows = [["year", "biomass", header], [2020, 5, value]]
    table = read_survey(workbook(tmp_path / "a.xlsx", rows, 2, number_format), COLUMNS)
    assert table["cv"] == pytest.approx([0.1499])


def test_fractions_under_a_per_cent_header_are_refused(tmp_path):
    with pytest.raises(InputError, match="header says per cent"):
        read(tmp_path, "year,biomass,CV (%)\n2020,5,0.15\n2021,6,0.2\n")


def test_a_stock_folder_reads_percentages_and_notes_a_total(tmp_path):
    folder = shutil.copytree(ROOT / "operating_models/stocks/snow-crab", tmp_path / "stock")
    sizes = pd.read_csv(folder / "sizes.csv").rename(columns={"maturity": "maturity (%)"})
    (folder / "sizes.csv").unlink()
    rows = [list(sizes), *sizes.to_numpy().tolist(), ["Total", None, 9, 9, 9, 9]]
    workbook(folder / "sizes.xlsx", rows, list(sizes).index("maturity (%)"), "0.0%")
    stock = load_stock(folder)
    assert stock.future.maturing == pytest.approx(load_stock("snow-crab").future.maturing)
    assert any("sizes.xlsx" in note and "Total" in note for note in stock.notes)


@pytest.mark.parametrize(
    ("units", "cv"), [(",t,", "0.2"), ("(yyyy),(1000 t),(%)", "20"), ("-,1000,proportion", "0.2")]
)
@pytest.mark.parametrize("foot", ["Total,11,", "Mean 2020-2021,5.5,0.2\nGrand total:,11,"])
def test_rows_of_units_and_totals_are_left_out_and_noted(tmp_path, units, cv, foot):
    table = read(tmp_path, f"year,biomass,cv\n{units}\n2020,5,{cv}\n2021,6,{cv}\n{foot}\n")
    assert table["biomass"].tolist() == [5, 6]
    assert table["cv"].tolist() == [0.2, 0.2]
    assert "row 2" in table.notes[0]
    assert "row 5" in table.notes[1]


def test_a_mistyped_first_year_is_not_taken_for_units(tmp_path):
    with pytest.raises(InputError, match="not a year"):
        read(tmp_path, "year,biomass,cv\n2O20,5,0.2\n2021,6,0.2\n")


def test_strata_add_with_their_variances(tmp_path):
    table = read(tmp_path, LONG, **MALES)
    assert table["year"].tolist() == [2018, 2019, 2021]
    assert table["biomass"].tolist() == [700] * 3
    assert table["cv"] == pytest.approx([np.hypot(60, 80) / 700] * 3)


def test_a_named_column_brings_its_own_cv(tmp_path):
    where = [("CATEGORY", "mature_male"), ("DISTRICT", "E166")]
    table = read(tmp_path, LONG, where=where, names={"biomass": "ABUNDANCE"})
    assert table["cv"].tolist() == [0.5] * 3


def test_categories_are_refused_with_the_option_to_type(tmp_path):
    text = LONG.replace("oops", "0.3")
    with pytest.raises(
        InputError, match=r"`sum_over=\['DISTRICT'], where={'CATEGORY': 'mature_male'}`$"
    ):
        read(tmp_path, text)
    with pytest.raises(InputError, match=r"example: `where={'CATEGORY': 'mature_male'}`$"):
        read(tmp_path, text, sum_over=["DISTRICT"])
    with pytest.raises(InputError, match='Did you mean "mature_male"'):
        read(tmp_path, text, where=[("CATEGORY", "matur_male")])


def test_a_total_stratum_is_not_counted_twice(tmp_path):
    table = read(tmp_path, LONG + "TANNER,2018,ALL,mature_male,1,0.5,700,0.14\n", **MALES)
    assert table["biomass"].tolist() == [700] * 3
    assert "already a total" in table.notes[0]


def test_a_year_that_lacks_a_stratum_is_missing_not_small(tmp_path):
    table = read(tmp_path, LONG + "TANNER,2022,E166,mature_male,1,0.5,300,0.2\n", **MALES)
    assert np.isnan(table["biomass"][-1])
    assert "2022" in table.notes[0]


def test_a_catch_repeated_in_each_stratum_is_not_added(tmp_path):
    rows = "".join(f"{year},{area},5,0.2,{year}\n" for year in (2020, 2021) for area in "EW")
    with pytest.raises(InputError, match="several times"):
        read(tmp_path, "year,area,biomass,cv,retained\n" + rows, sum_over=["area"])
