"""The Tanner table, saved in every way that people save tables."""

import re
from contextlib import suppress

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mse
from operating_models.common.errors import InputError
from tests.support import PUBLISHED

CLEAN = PUBLISHED / "tanner_crab_tier4.csv"
TEXT = CLEAN.read_text()
HEADER, *ROWS = [line.split(",") for line in TEXT.splitlines()]


def written(header=HEADER, rows=ROWS, separator=",", cell=lambda column, value: value):
    return (
        "\n".join(
            separator.join(line)
            for line in [header, *([cell(*pair) for pair in enumerate(row)] for row in rows)]
        )
        + "\n"
    )


def grouped(column, value):
    return f"{int(value):,}" if value and column not in (0, 2) else value


def r_table(separator, corner):
    rows = [[f'"{at}"', *(value or "NA" for value in row)] for at, row in enumerate(ROWS, 1)]
    return written([*corner, *(f'"{name}"' for name in HEADER)], rows, separator)


FORMS = {
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": written(separator="\t").encode("utf-16"),
    "UTF-16 with no mark": TEXT.encode("utf-16-le"),
    "Windows-1252": ("Données du relevé\n" + written(cell=lambda _, value: value or "–")).encode(
        "cp1252"
    ),
    "units in headers": TEXT.replace("biomass", "Biomass (t)").replace("retained", "retained (mt)"),
    "CRLF": TEXT.replace("\n", "\r\n"),
    "CR": TEXT.replace("\n", "\r"),
    "semicolons": written(separator=";"),
    "sep line": "sep=;\n" + written(separator=";"),
    "tabs": written(separator="\t"),
    "spaces": written(separator="   ", cell=lambda _, value: value or "NA"),
    "spaces under a title": "biomass and cv by year\n"
    + written(separator=" ", cell=lambda _, value: value or "NA"),
    "decimal commas": written(separator=";").replace(".", ","),
    "quoted decimal commas": written(cell=lambda _, value: f'"{value.replace(".", ",")}"'),
    "thousands": written(cell=lambda *pair: f'"{grouped(*pair)}"'),
    "thousands with points": written(
        separator=";", cell=lambda *pair: grouped(*pair).translate(str.maketrans(",.", ".,"))
    ),
    "thousands with spaces": written(
        separator=";", cell=lambda *pair: grouped(*pair).replace(",", "\u00a0")
    ),
    "case and stray spaces": written([f" {name.upper().replace('_', ' ')} " for name in HEADER]),
    "units in the header": written(["Year", "Biomass (t)", "CV", *HEADER[3:]]),
    "other order and extra columns": written(
        ["note", *HEADER[::-1]], [["ok", *row[::-1]] for row in ROWS]
    ),
    "title": "Tanner crab, eastern Bering Sea\nby year,,,\n\n" + TEXT,
    "footnote": TEXT + "\nSource: the 2022 survey\n",
    "empty rows": TEXT.replace("\n", "\n\n,,,,,\n"),
    "trailing commas": TEXT.replace("\n", ",,\n"),
    "unsorted years": written(rows=ROWS[::-1]),
    "write.csv": r_table(",", ['""']),
    "write.table": r_table(" ", []),
    "NA": written(cell=lambda _, value: value or "NA"),
    "dash": written(cell=lambda _, value: value or "-"),
    "per cent": written(
        cell=lambda column, value: f"{100 * float(value):.2f}%" if column == 2 and value else value
    ),
    "per cent in the header": written(
        ["year", "biomass", "CV (%)", *HEADER[3:]],
        cell=lambda column, value: f"{100 * float(value):.2f}" if column == 2 and value else value,
    ),
    "seasons": written(
        cell=lambda column, value: f"{value}/{(int(value) + 1) % 100:02}" if column == 0 else value
    ),
}


def specification(path, content=None, **options):
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    result = mse.tier4(path, m=0.23, **options)
    return result["ofl"], result["b_msy"], result["smoothed"]


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_each_form_gives_the_same_result(tmp_path, content):
    assert specification(tmp_path / "relevé du crabe.csv", content) == specification(CLEAN)


def test_a_workbook(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as writer:
        pd.DataFrame({"notes": ["none"]}).to_excel(writer, sheet_name="read me")
        pd.read_csv(CLEAN).to_excel(writer, sheet_name="data", startrow=2, startcol=1, index=False)
    assert specification(tmp_path / "a.xlsx") == specification(CLEAN)
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    book.copy_worksheet(book["data"])["C5"] = "=1+1"
    book.save(tmp_path / "b.xlsx")
    with pytest.raises(InputError, match="several sheets"):
        specification(tmp_path / "b.xlsx")
    assert specification(tmp_path / "b.xlsx", sheet="data") == specification(CLEAN)
    with pytest.raises(InputError, match='row 5, column "biomass": "=1\\+1"'):
        specification(tmp_path / "b.xlsx", sheet="data Copy")


def test_columns_named_by_option(tmp_path):
    content = written(["AKFIN_SURVEY_YEAR", "MMB_t", *HEADER[2:]])
    assert specification(
        tmp_path / "a.csv", content, columns={"year": "akfin survey year", "biomass": "MMB_t"}
    ) == specification(CLEAN)


AMBIGUOUS = "year\tbiomass\tcv\n2001\t1,234\t10%\n2002\t2,345\t10%\n2003\t3,456\t10%\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.replace("1984,", "1983,"), 'row 4, column "year": year 1983 is also in row 3'),
        (TEXT.replace("25000", "-25000"), 'row 4, column "biomass": -25000 is negative'),
        (
            written(["area", *HEADER], [[area, *row] for row in ROWS for area in "EW"]),
            "row 3.*`sum_over=\\['area']`",
        ),
        (AMBIGUOUS, 'row 2, column "biomass": "1,234" could have'),
        (TEXT.replace("25000", "25,000"), "row 4: 7 values under 6"),
        (TEXT.replace("25000", "25000 t"), 'row 4, column "biomass": "25000 t" is not a number'),
        (TEXT.replace("0.1372", "13.72"), 'row 4, column "cv".*add a % sign'),
        (TEXT.replace("0.1372", ""), 'row 4, column "cv"'),
        (TEXT.replace("1984", "84"), 'row 4, column "year"'),
        (TEXT.replace("1984", "1984/86"), 'row 4, column "year"'),
        (TEXT.replace(",1429,", ",,"), 'row 4, column "retained"'),
        (TEXT.replace("879,667", "667,879"), "row 4.*above discard_mortality"),
        (re.sub("1984.*\n", "", TEXT), "no row for 1984"),
        (TEXT.replace("retained", "landed"), "also needs the column retained"),
        (TEXT.replace("retained", "Biomass"), "2 columns of this name"),
        (TEXT.replace(",cv,", ",se,"), 'no column "cv"'),
        (
            TEXT.replace("biomass", "biomass (t)").replace("retained", "retained [1000s of t]"),
            "different units",
        ),
        (
            written(cell=lambda at, value: f"{value}000" if value and at > 2 else value),
            r"catch is above the biomass in \d+ years, first in 1982",
        ),
        ("", "no column"),
    ],
)
def test_what_is_wrong_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=f"a.csv.*{message}"):
        specification(tmp_path / "a.csv", content)


def test_the_decimal_mark_can_be_stated(tmp_path):
    as_thousands, as_decimals = (
        specification(tmp_path / "a.txt", AMBIGUOUS, decimal=mark)[1] for mark in ".,"
    )
    assert as_thousands == pytest.approx(1000 * as_decimals)


@pytest.mark.slow
@settings(max_examples=250)
@given(
    st.sampled_from(list(FORMS)),
    st.integers(0, 1400),
    st.integers(0, 30),
    st.binary(max_size=8) | st.text('0123456789,.;\t "\n-%eNA/', max_size=8).map(str.encode),
)
def test_any_damage_gives_a_result_or_our_own_error(tmp_path_factory, form, start, length, insert):
    content = FORMS[form] if isinstance(FORMS[form], bytes) else FORMS[form].encode()
    with suppress(InputError):
        ofl, b_msy, _ = specification(
            tmp_path_factory.getbasetemp() / "damaged.csv",
            content[:start] + insert + content[start + length :],
        )
        assert np.isfinite([ofl, b_msy]).all()


@given(
    st.sampled_from([b"", b"PK\x03\x04", b"\xff\xfe", b"year,biomass,cv\n"]),
    st.binary(max_size=200),
)
def test_any_bytes_give_our_own_error(tmp_path_factory, start, content):
    with pytest.raises(InputError):
        specification(tmp_path_factory.getbasetemp() / "bytes.csv", start + content)
