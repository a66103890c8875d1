import re

import pandas as pd
import pytest

import mse
from mse.report.formats import amount, percent, with_error
from tests.made_up import made_up_stock
from tests.mse.report.browser import browsing

NAMES = ["<b>&=1+1", "=1+1", "</script><img src=x onerror=alert(1)>", "_$x^$ {{7*7}} [red]"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    experiment = {
        "title": NAMES[2],
        "years": 8,
        "replicates": 5,
        "metrics": {"@best": lambda results: results["retained"].max("year")},
        "models": {NAMES[0]: {}, "-other": {"start_status": 2.0}},
        "procedures": dict(zip(NAMES, ["tier4", "adfg", "screening", "no-fishing"])),
    }
    mse.run(experiment, out=folder)
    return folder


@pytest.fixture
def page(folder):
    with browsing(folder / "report.html") as page:
        yield page


def test_names_stay_text_in_the_page(page):
    assert page.title() == page.locator("h1").inner_text() == NAMES[2]
    assert page.locator("table:visible").first.locator("td:first-child").all_inner_texts() == NAMES
    assert set(NAMES) <= set(page.locator("svg:visible").first.locator("text").all_text_contents())
    assert page.locator("b, img").count() == 0


def test_the_switches_work(page):
    table, lines = (
        page.locator("table:visible").first,
        page.locator('svg:visible [id^="procedure-1-"] path:visible'),
    )
    before = table.inner_text()
    page.select_option("#model", label="-other")
    assert table.inner_text() != before and page.locator(
        "figcaption:visible"
    ).first.inner_text().endswith("Model: -other.")
    assert lines.count() > 0
    page.locator("#procedures input").nth(1).uncheck()
    assert lines.count() == 0 and table.locator("tbody tr:visible").count() == 3
    page.locator("#procedures input").nth(1).check()
    assert lines.count() > 0


def test_it_fits_a_phone_and_prints(page):
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert 3 <= len(re.findall(rb"/Type /Page\b", page.pdf())) <= 10


def test_names_stay_text_in_csv_files(folder):
    mse.export(folder, folder / "export.csv")
    for path in folder.rglob("*.csv"):
        table = pd.read_csv(path)
        texts = {
            value for value in [*table.columns, *table.to_numpy().flat] if isinstance(value, str)
        }
        assert not [text for text in texts if text[0] in "=+-@"], path
    assert pd.read_csv(folder / "metrics.csv")["procedure"][:2].tolist() == ["<b>&=1+1", "'=1+1"]


def test_the_report_can_be_written_again_in_other_units(folder):
    before = pd.read_csv(folder / "metrics.csv")
    mse.write_report(folder, units="million lb")
    after = pd.read_csv(folder / "metrics.csv")
    assert after["mean_catch"][0] == pytest.approx(before["mean_catch"][0] * 2.2046226) and after[
        "'@best"
    ].equals(before["'@best"])
    assert "MMB at mating (million lb)" in (folder / "report.html").read_text(encoding="utf-8")


def test_a_procedure_keeps_its_colour_and_every_axis_is_labelled(folder):
    results = mse.open_results(folder)
    for name in (
        "biomass",
        "catch",
        "closures",
        "estimates",
        "failed_fits",
        "kobe",
        "large_males",
        "rebuilding",
        "trade_offs",
    ):
        figure = getattr(mse.figures, name)(results, model="-other")
        colours = {
            line.get_color()
            for axis in figure.axes
            for line in axis.lines
            if (line.get_gid() or "").startswith("procedure-2-")
        }
        assert (
            colours == {"#009E73"}
            and all(axis.get_xlabel() for axis in figure.axes)
            and figure.axes[0].get_ylabel()
        )


@pytest.mark.slow
def test_a_report_on_100_000_trajectories_stays_small(tmp_path):
    mse.run(
        {"years": 6, "replicates": 50_000, "procedures": {"a": "adfg", "b": "bycatch-only"}},
        out=tmp_path,
        workers=1,
    )
    assert (tmp_path / "report.html").stat().st_size < 10e6


def test_number_formats():
    assert [amount(x) for x in (0, 0.012345, 1.2345, 12345.6, float("nan"))] == [
        "0",
        "0.0123",
        "1.23",
        "12,346",
        "-",
    ]
    assert [percent(x) for x in (0, 0.0001, 0.256)] == ["0.0%", "<0.1%", "25.6%"]
    assert (with_error(35.94, 1.52, "biomass"), with_error(0.311, 0.006, "share")) == (
        "35.9 (1.5)",
        "31.1% (0.6)",
    )


def test_an_assessment_leaves_no_diagnostics_of_an_earlier_fit(tmp_path):
    (tmp_path / "tables").mkdir()
    for name in ("peels", "notes"):
        (tmp_path / "tables" / f"assessment-{name}.csv").write_text("earlier")
    mse.assess(made_up_stock(), out=tmp_path)
    left = {path.name for path in (tmp_path / "tables").iterdir()}
    assert "assessment-notes.csv" in left and "assessment-peels.csv" not in left
