import re
import shutil
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mse
from operating_models.catalog import load_stock
from operating_models.common.errors import InputError
from operating_models.gmacs.finished_run.output import Output
from operating_models.gmacs.finished_run.rates import read_printed
from operating_models.gmacs.finished_run.recovery import replay_errors
from operating_models.gmacs.input_files.dimensions import read_layout
from operating_models.gmacs.input_files.projection_file import read_projection
from operating_models.gmacs.input_files.run_folder import find_files
from operating_models.population.growth import scaled_growth
from operating_models.population.history import replay
from operating_models.units import Units
from tests.made_up import STRUCTURES, made_up_stock
from tests.made_up_run import write_run
from tests.support import command, stock_named

# Tier, F_MSY, B_MSY, status, F_OFL and OFL as each run's authors have them.
RUNS = {
    "snow-2024": (3, 37.820, 182.364, 0.58812, 20.512, 18.2084),
    "snow-2023": (3, 63.757, 177.350, 0.46221, 25.659, 27.6454),
    "bristol-bay-2024": (3, 0.41224, 18816.1, 0.84025, 0.33906, 5510.50),
    "bristol-bay-zeroed-table": (3, 0.40417, 18727.0, 0.82367, 0.32498),
    "tanner-2023": (3, 13.284, 33.3109, 1.17503, 13.284, 23.6506),
    "aleutian-east-2024": (3, 0.54756, 6904.20, 1.09197, 0.54756, 2821.52),
    "st-matthew-2024": (4, 0.23, 2934.66, 0.52128, 0.10766, 129.455),
    "norton-sound-2024": (4, 0.18, 4296.80, 1.07991, 0.18, 576.671),
}


@pytest.mark.parametrize("run", RUNS)
def test_a_real_run_is_replayed_and_gives_its_own_limits(gmacs, run):
    stock, files = stock_named(gmacs / run), find_files(gmacs / run)
    layout = read_layout(files.data)
    _, number_errors, mmb_errors = replay_errors(
        replay(stock), layout, read_printed(Output(files.output), layout, files.control)
    )
    assert number_errors.max() < 1e-6 and mmb_errors.max() < 1e-6
    assert not any("Left out" in note for note in stock.notes)

    limits = mse.ofl(replace(stock, published={}))
    ours = [limits[name] for name in ("tier", "f_msy", "b_msy", "status", "f_ofl", "ofl_gmacs")]
    assert_allclose(ours[: len(RUNS[run])], RUNS[run], rtol=1e-3)
    assert stock.published.get("b_msy") == (
        None if "zeroed" in run else pytest.approx(RUNS[run][2], rel=1e-4)
    )


@pytest.mark.parametrize(
    ("run", "units", "rule"),
    [
        ("snow-2024", Units("kt", "thousands"), "snow"),
        ("st-matthew-2024", Units("t", "ones"), "st-matthew"),
        ("bristol-bay-2024", Units("t", "ones"), "bristol-bay"),
        ("tanner-2023", Units("kt", "millions"), "tanner"),
        ("aleutian-east-2024", Units("t", "thousands"), "aleutian-golden"),
    ],
)
def test_wrong_unit_labels_are_seen_through_and_the_state_rule_fits(gmacs, run, units, rule):
    stock = stock_named(gmacs / run)
    assert (stock.units, stock.management.state_rule) == (units, rule)


def test_joined_compositions_are_split_by_sex_and_by_shell(gmacs):
    bristol = {
        s.name: s.values.shape[1]
        for s in stock_named(gmacs / "bristol-bay-2024").series
        if s.kind == "composition"
    }
    assert (bristol["NMFS_Trawl male sizes"], bristol["NMFS_Trawl female sizes"]) == (20, 16)
    shells = [
        s.shell for s in stock_named(gmacs / "norton-sound-2024").series if s.kind == "composition"
    ]
    assert shells == ["new", "old"] * 8


def test_a_reopened_fishery_kills_its_discards(gmacs):
    assert stock_named(gmacs / "st-matthew-2024").future.handling_mortality[
        0, 0, 0
    ] == pytest.approx(0.2)


def test_an_old_version_is_refused_by_name(gmacs):
    result = command("ofl", gmacs / "st-matthew-old-format")
    assert result.returncode == 2 and re.search(
        r"Gmacsall.out.*2\.01.*run a 2\.20 version", result.stderr
    )


def edited(gmacs, run, tmp_path, file, change):
    folder = shutil.copytree(gmacs / run, tmp_path / run, copy_function=shutil.copyfile)
    folder.chmod(0o755)
    text = (folder / file).read_bytes().decode("latin-1")
    assert change(text) != text
    (folder / file).write_bytes(change(text).encode("latin-1"))
    return folder


@pytest.mark.parametrize("header", ["Verison 2.01.L03", "Version 2.20.06", "version 2.20.13a"])
def test_any_old_version_is_named(clean, tmp_path, header):
    def older(text):
        return text.replace("Version 2.20.31", header, 1)

    with pytest.raises(InputError, match=f"this is GMACS version {header.split()[1]},"):
        load_stock(edited(clean.parent, clean.name, tmp_path, "Gmacsall.out", older))


@pytest.mark.parametrize("run", ["st-matthew-2024", "tanner-2023"])
@pytest.mark.parametrize("section", ["Catch_fit_summary", "Index_fit_summary", "Size_fit_summary"])
def test_a_row_missing_from_the_output_is_noticed(gmacs, tmp_path, run, section):
    def shorter(text):
        return re.sub(rf"({section}: dataframe.*\n.*\n.*\n).*\n", r"\1", text, count=1)

    with pytest.raises(InputError, match=f"section {section}.*missing"):
        load_stock(edited(gmacs, run, tmp_path, "Gmacsall.out", shorter))


def first_sample_sizes(stock):
    return next(s for s in stock.series if s.kind == "composition").precision[:3]


def test_sample_sizes_carry_the_control_files_multipliers(gmacs):
    assert first_sample_sizes(stock_named(gmacs / "aleutian-east-2024")).tolist() == [76, 46, 57]


def test_sample_sizes_carry_estimated_multipliers(gmacs, tmp_path):
    def doubled(text):
        return re.sub(r"(?m)^(1  \d+  )1.0000", r"\g<1>2.0000", text)

    folder = edited(gmacs, "aleutian-east-2024", tmp_path, "Gmacsall.out", doubled)
    assert first_sample_sizes(load_stock(folder)).tolist() == [152, 92, 114]


def test_the_earliest_version_takes_its_multipliers_from_the_control_file(gmacs, tmp_path):
    def halved(text):
        return re.sub(r"1 +1( # Lambda for effective)", r"0.5 1\1", text)

    run = "aleutian-east-dirichlet"
    folder = edited(gmacs, run, tmp_path, "EAG_25_1.ctl", halved)
    whole = first_sample_sizes(load_stock(gmacs / run))
    assert first_sample_sizes(load_stock(folder)) == pytest.approx(whole / 2)


def test_a_folder_without_gmacs_dat_and_in_other_letter_case(gmacs, tmp_path):
    for path in (gmacs / "st-matthew-2024").iterdir():
        if path.name != "gmacs.dat":
            (tmp_path / path.name.upper()).write_bytes(
                b"# \x97\xff\r\n" * (path.suffix != ".out") + path.read_bytes()
            )
    assert mse.ofl(tmp_path)["ofl_gmacs"] == pytest.approx(129.455, rel=1e-4)


@pytest.mark.parametrize("structure", STRUCTURES.values(), ids=STRUCTURES)
@pytest.mark.parametrize(("shells", "output_season"), [(1, 0), (2, 1), (2, 3)])
def test_options_that_the_real_runs_lack(tmp_path, structure, shells, output_season):
    stock = made_up_stock(3, **structure)
    slower = scaled_growth(stock.future.growth, stock.sizes, 0.8)
    stock = replace(
        stock,
        past=tuple(
            replace(year, growth=slower) if 4 <= at < 9 else year
            for at, year in enumerate(stock.past)
        ),
    )
    mmb = write_run(stock, tmp_path, shells=shells, output_season=output_season)
    read = load_stock(tmp_path)
    assert_allclose(replay(read).outcome.mmb, mmb, rtol=1e-6)
    assert_allclose(read.recruit_share, stock.recruit_share, atol=1e-6)
    assert_allclose(
        replay(read).numbers[-1].sum(axis=2),
        replay(stock).numbers[-1].sum(axis=2),
        rtol=1e-5,
        atol=1e-4,
    )
    assert read.series[0].catchability[0] == pytest.approx(0.5)


def test_functional_maturity_and_untracked_shell_condition(tmp_path):
    stock = made_up_stock(terminal=True)
    ogive = np.tile(1.0 * (stock.sizes > 100), (2, 1))
    stock = replace(
        stock, past=tuple(replace(year, mature=year.mature * ogive[:, None]) for year in stock.past)
    )
    mmb = write_run(stock, tmp_path, ogive=ogive)
    history = replay(load_stock(tmp_path))
    assert_allclose(history.outcome.mmb, mmb, rtol=1e-6)
    assert_allclose(history.numbers[-1], replay(stock).numbers[-1], rtol=1e-5, atol=1e-4)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    write_run(made_up_stock(terminal=True, years=8), folder)
    return folder


@pytest.mark.parametrize(
    ("file", "damage", "message"),
    [
        (
            "Gmacsall.out",
            lambda text: text[: len(text) // 2],
            "Gmacsall.out, section .*cut short|ends inside",
        ),
        (
            "Gmacsall.out",
            lambda text: re.sub(r"(?m)^(2003 male mature) 0\.\d", r"\1 0.9", text),
            "first difference is in 2003, in MMB",
        ),
        (
            "Gmacsall.out",
            lambda text: re.sub(r"(?m)^(2005 female mature new_shell) \d+", r"\1 99", text),
            "2005, in numbers of mature females at 45 mm",
        ),
        (
            "Gmacsall.out",
            lambda text: re.sub(r"(?m)^2004 male trawl .*\n", "", text),
            "slx_capture: no row for year 2004, fleet trawl",
        ),
        (
            "Gmacsall.out",
            lambda text: re.sub(r"(?m)^(male 2002 2) \S+", r"\1 nan", text),
            "Fully-selected_FM_by_fleet, line",
        ),
        ("run.dat", lambda text: text.replace("9999", ""), "run.dat, end of file"),
        (
            "run.dat",
            lambda text: text.replace("2000 2007 4", "2000 2007 x"),
            "run.dat, number of seasons",
        ),
        ("run.prj", lambda text: text[:20], "run.prj, years for"),
        ("run.prj", lambda text: text.replace("0.35 3", "0.35 7"), "run.prj, tier"),
    ],
)
def test_damage_is_named(clean, tmp_path, file, damage, message):
    folder = shutil.copytree(clean, tmp_path / "run")
    (folder / file).write_text(damage((clean / file).read_text()))
    with pytest.raises(InputError, match=message):
        load_stock(folder)


@pytest.mark.parametrize("economic_flag", ["", "1 # Compute (MEY)\n", "0 # Calc_MEY\n"])
@pytest.mark.parametrize(("code", "first"), [(0, 0), (-1, 1)])
def test_the_codes_for_years_in_a_projection_file(clean, tmp_path, economic_flag, code, first):
    """As gmacsbase.TPL reads them."""
    layout, path = read_layout(clean / "run.dat"), tmp_path / "run.prj"
    years = f"{code} 0\n0 0\n0 0\n0 0\n0 0\n0\n0 0\n"
    path.write_text(f"0\n{economic_flag}0 1 0 1\n{years}0.35 3 0.1 0.25 1 0.8\n9999")
    read, count = read_projection(path, layout), len(layout.years)
    assert read.directed.tolist() == [True, False, True, False]
    assert (read.reference_years, read.f_years) == (slice(first, count), slice(0, count))
    last = slice(count - 1, count)
    assert read.mortality_years == read.season_years == read.selectivity_years == last
    assert read.growth_year == count - 1


@pytest.mark.parametrize("file", ["Gmacsall.out", "run.dat", "run.prj"])
def test_an_incomplete_folder_is_refused(clean, tmp_path, file):
    folder = shutil.copytree(clean, tmp_path / "run")
    (folder / file).unlink()
    with pytest.raises(InputError, match=file.partition(".")[2]):
        load_stock(folder)


@pytest.mark.slow
@settings(max_examples=200)
@given(
    st.sampled_from(["Gmacsall.out"] * 4 + ["run.dat", "run.prj"]),
    st.randoms(use_true_random=False),
    st.sampled_from(
        ["", "0", "1", "2", "-1", "1e400", "nan", "x", "\n", "7.5", ">EOD<", "\0", "99999999"]
    ),
)
def test_any_damage_gives_a_stock_or_our_own_error(clean, tmp_path_factory, file, random, word):
    folder = shutil.copytree(clean, tmp_path_factory.mktemp("damaged") / "run")
    words = re.split(r"(\s+)", (clean / file).read_text())
    words[random.randrange(len(words))] = word
    (folder / file).write_text("".join(words))
    with suppress(InputError):
        assert np.isfinite(mse.ofl(folder)["ofl"])
