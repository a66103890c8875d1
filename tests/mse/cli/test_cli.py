import io
import json
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

import mse
from mse import cli
from tests.support import PUBLISHED, ROOT, command, own_process

TINY = 'years = 2\nreplicates = 2\n[procedures."pêche 蟹 [red]"]\nkind = "tier4"\n'


def test_help_loads_no_heavy_library():
    code = (
        "import sys, mse.cli; print(sorted({'numpy', 'numba', 'ray', 'matplotlib', 'pydantic'} & "
        "sys.modules.keys()))"
    )
    assert (
        subprocess.run(
            [sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True
        ).stdout
        == "[]\n"
    )
    assert own_process("--version").stdout == f"crab-mse {mse.__version__}\n"


def test_json_is_one_object_and_nothing_else():
    result = json.loads(own_process("ofl", "snow-crab", "--json").stdout)
    assert {
        "tier",
        "f_msy",
        "b_msy",
        "mmb",
        "status",
        "f_ofl",
        "ofl",
        "ofl_retained",
        "abc",
    } <= result.keys()
    assert result["status"] == pytest.approx(result["mmb"] / result["b_msy"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "bad.toml"], "bad.toml: years = 0"),
        (["run", "absent.toml"], "absent.toml: no such file"),
        (["run", "snowcrab"], 'Did you mean "snow-crab"'),
        (["run", "snow-crab", "--replicates", "0"], "replicates = 0"),
        (["run", "snow-crab", "--workers", "0"], "workers = 0"),
        (["run", "snow-crab", "--out", "bad.toml"], "a file is in the way"),
        (["run", "snow-crab", "--stock", "."], "no Gmacsall.out"),
        (["report", "absent"], "no results.zarr"),
        (["assess", "snow-crab", "--set", "sexs=both"], 'Did you mean "sexes"'),
        (["assess", "snow-crab", "--set", 'parameters."x.*".fixed=1'], 'called "x.*". There'),
        (["msy", "snow-crab", "--curve", "Rickers"], 'Did you mean "ricker"'),
        (["tier4", PUBLISHED / "tanner_crab_tier4.csv", "--m", "-1"], "m = -1"),
        (
            [
                "tier4",
                PUBLISHED / "tanner_crab_tier4.csv",
                "--m",
                "0.2",
                "--bmsy-years",
                "1950-2000",
            ],
            "within 1982-2021",
        ),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(tmp_path, arguments, message):
    (tmp_path / "bad.toml").write_text(TINY.replace("years = 2", "years = 0"), encoding="utf-8")
    result = command(*arguments, cwd=tmp_path)
    assert result.returncode == 2 and message in result.stderr and "Traceback" not in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["bad.toml"]


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_odd_folders_a_narrow_encoding_and_a_pipe(tmp_path, encoding):
    folder = tmp_path / "mes données [1]"
    (folder / "procedures").mkdir(parents=True)
    (folder / "procedures" / "__init__.py").write_text("raise SystemExit('not ours')")
    (folder / "essai n°1.toml").write_text(TINY, encoding="utf-8")
    result = own_process("run", "essai n°1.toml", cwd=folder, env={"PYTHONIOENCODING": encoding})
    assert result.returncode == 0 and "[red]" in result.stdout, result.stderr
    assert not {"\x1b", "\r"} & set(result.stdout + result.stderr)
    assert "pêche 蟹" in (folder / "results" / "essai n°1" / "metrics.csv").read_text(
        encoding="utf-8-sig"
    )


@pytest.mark.parametrize(
    ("chosen", "written"), [("", "ê≥".encode()), ("cp1252", b"\xea\\u2265")], ids=["own", "chosen"]
)
def test_redirected_text_loses_no_letter_on_windows(monkeypatch, chosen, written):
    pipe = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
    monkeypatch.setenv("PYTHONIOENCODING", chosen)
    windows = SimpleNamespace(platform="win32", stdout=pipe, stderr=None)
    monkeypatch.setattr(cli, "sys", windows)
    assert command("--version").returncode == 0
    pipe.write("ê≥")
    assert pipe.buffer.getvalue() == written


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar(tmp_path):
    (tmp_path / "e.toml").write_text(TINY, encoding="utf-8")
    code = (
        "import pty, sys; pty.spawn([sys.executable, '-m', 'mse', 'run', "
        f"{str(tmp_path / 'e.toml')!r}, '--out', {str(tmp_path)!r}])"
    )
    shown = subprocess.run(
        [sys.executable, "-c", code],
        cwd=ROOT,
        capture_output=True,
        stdin=subprocess.DEVNULL,
        env=os.environ | {"TERM": "xterm"},
    )
    assert b"Simulating" in shown.stdout and b"100%" in shown.stdout


@pytest.mark.slow
def test_a_rule_that_fails_on_a_worker_is_named(tmp_path):
    (tmp_path / "rule.py").write_text("def rule(data):\n    return 1 / int(data.replicate != 3)\n")
    (tmp_path / "e.toml").write_text(
        'years = 2\nreplicates = 4\n[procedures.mine]\nkind = "rule.py:rule"\n'
    )
    result = own_process("run", "e.toml", "--workers", 2, cwd=tmp_path)
    assert result.returncode == 2 and "Traceback" not in result.stderr
    assert all(
        part in result.stderr
        for part in (
            'procedure "mine"',
            "replicate 3, year 2022",
            "ZeroDivisionError",
            "rule.py, line 2",
        )
    )
