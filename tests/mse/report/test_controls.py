"""What a reader can do with the page."""

import pytest

from mse import tables
from mse.analysis.summary import Summary
from mse.report.builder import Builder
from mse.report.run_report import run_page
from tests.mse.report.browser import browsing
from tests.mse.report.known_results import known_results

pytestmark = pytest.mark.slow  # Each starts a browser.


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    path, summary = tmp_path_factory.mktemp("known") / "report.html", Summary(known_results())
    path.write_bytes(run_page(Builder(summary), tables.metrics(summary)))
    return path


@pytest.fixture
def page(report):
    with browsing(report, has_touch=True) as page:
        yield page


def marks(page):
    return page.locator(".verdict:visible").all_inner_texts()


def test_a_limit_marks_who_meets_it(page):
    verdict = page.locator("#limit-verdict")
    assert marks(page) == [] and verdict.inner_text() == ""
    page.fill("#limit-level", "20")
    assert marks(page) == ["✗ over", "✓ meets", "✓ meets", "✓ meets"]
    assert verdict.inner_text().endswith(
        "Met by 3 of 4: steady, twin and ideal. Of those that a manager could follow, twin lands "
        "the most, 20.0 t a year, and in effect as much is landed by steady."
    )
    page.fill("#limit-level", "40")  # Bold has 50%, with a standard error of 10 points.
    assert marks(page)[0] == "✗ over, close call"
    assert verdict.inner_text().endswith("within Monte Carlo error of the limit: bold.")
    page.fill("#limit-level", "0")
    assert "No manager could follow any of them" in verdict.inner_text()
    page.fill("#limit-level", "101")
    assert marks(page) == [] and verdict.inner_text() == "Give a limit from 0 to 100."


def test_the_limit_follows_the_switches_and_prints(page):
    verdict = page.locator("#limit-verdict")
    page.fill("#limit-level", "30")
    page.select_option("#model", index=1)
    assert marks(page) == ["✗ over"] * 4 and "No procedure meets it" in verdict.inner_text()
    page.select_option("#limit-risk", label="Years closed")
    assert "bold lands the most, 15.0 t" in verdict.inner_text()
    page.locator("#procedures input").first.uncheck()
    assert "twin lands the most, 10.0 t" in verdict.inner_text()
    page.emulate_media(media="print")
    assert verdict.is_visible() and len(marks(page)) == 3
    assert page.locator("main input:visible").count() == 0


def test_the_decision_table_shows_the_trade_off(page):
    def lightness(column):
        cells = page.locator(f".decision:visible td:nth-child({column})")
        colours = cells.evaluate_all("cells => cells.map(cell => cell.style.backgroundColor)")
        return [sum(map(int, rgb[4:-1].split(","))) if rgb else None for rgb in colours]

    catch, closed, risk = lightness(2), lightness(4), lightness(5)
    assert catch[0] < catch[3] < catch[1] == catch[2]
    assert risk[3] < risk[1] == risk[2] < risk[0]
    assert closed == [None] * 4


def test_a_year_is_read_by_mouse_touch_and_keyboard(page):
    figure = page.locator("[data-reading]:visible").first
    figure.scroll_into_view_if_needed()

    def above_the_label(year):
        box = figure.locator("svg text", has_text=year).bounding_box()
        return box["x"] + box["width"] / 2, box["y"] - 60

    def read():
        bold, *_, history = figure.locator(".value").all_inner_texts()
        return figure.locator("strong").inner_text(), bold, history

    page.mouse.move(*above_the_label("2038"))
    assert read() == ("2038", "150 t (105 to 195)", "-")
    page.touchscreen.tap(*above_the_label("2030"))
    assert read() == ("2030", "40 t (40 to 40)", "-")
    figure.get_by_role("slider").press("ArrowLeft")
    assert read() == ("2029", "-", "320 t")


def test_one_band_shows_at_a_time(page):
    figure = page.locator("[data-reading]:visible").first
    band = figure.locator(".band")
    assert band.get_attribute("fill") == "#0072B2"
    figure.get_by_role("button", name="steady").press("Enter")
    assert band.get_attribute("fill") == "#D55E00" and "90% band: steady" in figure.text_content()
    assert figure.locator('svg [style*="fill-opacity"], svg [fill-opacity]').count() == 1
    ticks = [figure.locator("svg").get_by_text(t, exact=True).bounding_box() for t in ("0", "100")]
    per_tonne = (ticks[0]["y"] - ticks[1]["y"]) / 100
    assert band.bounding_box()["height"] == pytest.approx((195 - 40) * per_tonne, abs=2)
    page.locator("#procedures input").nth(1).uncheck()
    assert band.get_attribute("fill") == "#0072B2"


@pytest.mark.parametrize("width", [1280, 700, 390])
def test_differences_are_rounded_and_fit(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    table = page.locator(".differences:visible")
    assert table.locator("td:nth-child(2)").all_text_contents() == ["-10.0", "-10.0", "-5.0"]
    assert table.locator("td:nth-child(3)").all_text_contents() == ["same"] * 3
    for own in (table, *[page.locator(".decision:visible")] * (width != 700)):
        assert own.evaluate("t => t.parentNode.scrollWidth <= t.parentNode.clientWidth")
