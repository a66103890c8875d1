"""Run folders as people keep them, and inputs of versions that are not read."""

import re
import shutil

import pytest

import mse
from operating_models.catalog import built_in_stocks, load_stock
from operating_models.common.errors import InputError
from operating_models.gmacs.input_files.projection_file import read_projection
from operating_models.gmacs.input_files.run_folder import find_files, find_input_files
from operating_models.gmacs.input_files.run_inputs import read_inputs
from operating_models.gmacs.input_files.values import Values
from procedures.assessment.gmacs.run import open_run
from tests.edited_runs import copy_inputs
from tests.made_up import made_up_stock
from tests.made_up_run import write_run

NAMES = ("m.dat", "m.ctl", "m.prj")
FLAGS = "0 0.1\n1 1 1 1 1\n0\n10\n-1\n1\n0\n1\n9999\n"
MATTHEW, ALEUTIAN = "st-matthew-2024", "aleutian-east-2026-inputs"


def folder_with(folder, stated, files):
    for path in (folder / name for name in ("Gmacsall.out", *files)):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    (folder / "gmacs.dat").write_text("\n".join([*stated, "t", "ones", "stock", FLAGS]))
    return folder


def edit(path, old, new):
    text, count = re.subn(old, new, path.read_text("latin-1"), count=1, flags=re.M)
    assert count
    path.write_text(text, "latin-1")


@pytest.mark.parametrize("namesakes", [(), NAMES])
@pytest.mark.parametrize(
    ("written", "place"),
    [
        ("../Data/", "../Data/"),
        ("..\\DATA\\", "../Data/"),
        (".\\inputs\\", "Inputs/"),
        ("{}/Data/", "../Data/"),
        ("my inputs/", "my inputs/"),
        ("C:\\elsewhere\\run\\inputs\\", "inputs/"),
    ],
)
def test_the_stated_paths_are_followed(tmp_path, written, place, namesakes):
    (tmp_path / "run").mkdir()
    stated = [written.format(tmp_path) + name.upper() for name in NAMES]
    run = folder_with(tmp_path / "run", stated, [*(place + name for name in NAMES), *namesakes])
    for files in (find_input_files(run), find_files(run)):
        for path, name in zip((files.data, files.control, files.projection), NAMES):
            assert path.samefile(run / (place + name))
    assert find_input_files(run).folder == run


def test_a_namesake_in_place_of_a_lost_path_is_noted(tmp_path):
    write_run(made_up_stock(terminal=True, years=8), tmp_path)
    (tmp_path / "gmacs.dat").write_text("../gone/run.dat\nrun.ctl\nrun.prj\n")
    assert any('"../gone/run.dat", which is not there' in n for n in load_stock(tmp_path).notes)


def test_the_start_file_is_that_of_the_run_and_not_of_its_data(gmacs, tmp_path):
    copy_inputs(gmacs / MATTHEW, tmp_path / "inputs")
    setup = (tmp_path / "inputs" / "gmacs.dat").rename(tmp_path / "gmacs.dat")
    setup.write_text(setup.read_text().replace("sm24", "inputs/sm24"))
    shutil.copyfile(gmacs / MATTHEW / "gmacs.par", tmp_path / "gmacs.pin")
    run = open_run(tmp_path)
    assert run.folder == tmp_path and run.start.endswith("gmacs.pin")


def test_the_files_that_macos_adds_are_passed_over(tmp_path):
    write_run(made_up_stock(terminal=True, years=8), tmp_path / "run")
    shutil.copytree(built_in_stocks()["snow-crab"], tmp_path / "stock")
    for folder in (tmp_path / "run", tmp_path / "stock"):
        plain = mse.load_stock(folder).sources
        for name in [*(path.name for path in folder.iterdir()), "removed.ctl"]:
            (folder / f"._{name}").write_bytes(b"\0\5\26\7Mac OS X")
        assert mse.load_stock(folder).sources == plain


def padded(line):
    return f'"{line}",,,' if "," in line else f"{line},,,"


def in_cells(line, mark=","):
    code, sign, comment = line.partition("#")
    return mark.join([*code.split(), f'"{sign}{comment}"' if sign else "", ""])


@pytest.mark.parametrize("saved", [padded, in_cells, lambda line: in_cells(line, ";")])
def test_what_a_spreadsheet_saves_is_read(gmacs, tmp_path, saved):
    for path in copy_inputs(gmacs / MATTHEW, tmp_path).iterdir():
        lines = path.read_text("latin-1").replace('"', "").split("\n")
        path.write_text("\n".join(map(saved, lines)), "latin-1")
        assert Values(path).words == Values(gmacs / MATTHEW / path.name).words
    control = read_inputs(find_input_files(tmp_path)).control.source
    assert Values(control.path, control.edited({})).words == control.words


@pytest.mark.parametrize("text", ["0,23\n9999", "0,23 1,5,,,\n9999,,,", "0,23;;\n9999;;"])
def test_a_decimal_comma_is_never_two_values(tmp_path, text):
    (tmp_path / "a.ctl").write_text(text)
    with pytest.raises(InputError, match='"0,23" is not a number'):
        Values(tmp_path / "a.ctl").number("M")


def refusal(folder):
    with pytest.raises(InputError) as caught:
        inputs = read_inputs(find_input_files(folder))
        read_projection(inputs.files.projection, inputs.data.layout)
    return str(caught.value)


@pytest.mark.parametrize(
    ("ending", "old", "new", "message"),
    [
        ("ctl", r"\d(\s+#\s*Initial conditions)", r"7\1", "initial state 7 is not"),
    ],
)
def test_a_later_option_is_named(gmacs, tmp_path, ending, old, new, message):
    edit(copy_inputs(gmacs / ALEUTIAN, tmp_path) / f"EAG_26_0a.{ending}", old, new)
    said = refusal(tmp_path)
    assert re.search(message, said) and "Restore" not in said


def test_later_types_of_curve_growth_and_season_are_named(gmacs, tmp_path):
    inputs = read_inputs(find_input_files(copy_inputs(gmacs / MATTHEW, tmp_path)))
    control, data, layout = inputs.control.source, inputs.data.source, inputs.layout
    seasons = data.words.index(layout.fleets[-1]) + 1
    # Yearly weights, fractions mature and legal, the last class of recruits, and a flag.
    growth = control.marks["weight"] + 1 + (len(layout.years) + 3) * layout.sizes + 2
    for source, at, code, message in (
        (control, inputs.control.curves["selectivity", 0, 0].at, 15, "curve type 15 of sel"),
        (control, growth, 10, "growth matrix type 10 of males"),
        (data, seasons, 3, "season type 3"),
    ):
        source.path.write_text(source.edited({at: str(code)}), "utf-8")
        assert re.search(f"{message}.* not supported.* It came with GMACS 2.20", refusal(tmp_path))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([*NAMES, "t", "stock", FLAGS], "lacks the unit of numbers.*before 2.20.14"),
        ([*NAMES, "0 0.1 1 1 1 1 1 0 9999"], "lacks the units and the stock's name"),
        (["stock", *NAMES, "1978 2023 5 1 1 1 3 9999"], "size breaks"),
        (["stock", "a.txt", "b.txt", "c.txt", "1978 2023 5 1 1 1 3 9999"], '"a.txt" is not in'),
    ],
)
def test_the_gmacs_dat_of_another_version_is_named(tmp_path, words, message):
    (folder_with(tmp_path, NAMES, NAMES) / "gmacs.dat").write_text("\n".join(words))
    said = refusal(tmp_path)
    assert re.search(message, said) and "Restore" not in said


def test_only_a_file_that_is_cut_short_is_to_be_restored(gmacs, tmp_path):
    control = copy_inputs(gmacs / MATTHEW, tmp_path) / "sm24.ctl"
    edit(control, r"^\s*9999", "1 2 3\n9999")
    assert "Restore" not in refusal(tmp_path)
    control.write_bytes(control.read_bytes()[:3000])
    assert "cut short. Restore" in refusal(tmp_path)


def test_the_output_of_a_later_build_is_not_called_damaged(tmp_path):
    write_run(made_up_stock(terminal=True, years=8), tmp_path)
    edit(tmp_path / "Gmacsall.out", "fhitfut", "renamed")
    with pytest.raises(InputError, match="damaged"):
        load_stock(tmp_path)
    edit(tmp_path / "Gmacsall.out", r"2\.20\.\d+", "2.20.55")
    with pytest.raises(InputError, match=r"missing\. It is from GMACS version 2\.20\.55"):
        load_stock(tmp_path)
