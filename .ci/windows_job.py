"""The same commands on Windows and on Linux, and how far their results differ. `.ci/windows` runs
this with Linux's Python, once Wine is ready."""

import argparse
import json
import os
import shutil
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

import docx
import numpy as np
import pandas as pd
import xarray as xr

import mse
from mse.results.refitted import refitted_results
from procedures.assessment.engine.evaluator import TOLERANCE as FITTED

# Tolerances are shares of each variable's largest value. The two systems' `exp` and `log` may
# differ in the last bit, and a fit may then stop anywhere within its own tolerance.
ROUNDING = 1e-12

NAME = "pêche γ≥1"  # noqa: RUF001  Windows's Western code page lacks two of its letters.
SIMPLE_RULES = f"""
years = 10
[models.base]
[procedures.adfg]
kind = "adfg"
[procedures.no-fishing]
kind = "no-fishing"
[procedures."{NAME}"]
kind = "ma règle.py:rule"
"""
KILLED = 9
RULE = f"""
import os

def rule(data):
    if data.replicate == 25 and os.path.exists("stop"):
        os._exit({KILLED})
    return 5.0 + data.replicate / 10
"""


class System:
    """Where `mse` runs, with a folder of its own."""

    def __init__(self, folder: Path, program: list[str], variables: Mapping[str, str]) -> None:
        self.folder, self.program, self.variables = folder, program, variables
        folder.mkdir(parents=True)

    def mse(self, *arguments: str, status: int = 0) -> str:
        print(f"{self.folder.name}: mse {' '.join(arguments)}", flush=True)
        done = subprocess.run(
            [*self.program, *arguments],
            cwd=self.folder,
            env=self.variables,
            input=b"",
            capture_output=True,
        )
        printed, errors = (text.decode(errors="replace") for text in (done.stdout, done.stderr))
        with (self.folder / "printed.txt").open("a", encoding="utf-8") as log:
            log.write(errors + printed)
        require(done.returncode == status, f"exit status {done.returncode}\n{errors}")
        return printed


def require(condition: object, failure: str) -> None:
    if not condition:
        sys.exit(f"FAILED: {failure}")


def difference(found: object, expected: object) -> float:
    """Infinite if shapes, text or missing values differ."""
    found, expected = np.asarray(found), np.asarray(expected)
    if found.shape != expected.shape or expected.dtype.kind != "f":
        return 0.0 if np.array_equal(found, expected) else np.inf
    finite = np.isfinite(expected)
    if not np.array_equal(found[~finite], expected[~finite], equal_nan=True):
        return np.inf
    gap = np.nan_to_num(np.abs(found[finite] - expected[finite]), nan=np.inf).max(initial=0)
    return float(gap / np.abs(expected[finite]).max()) if gap else 0.0


def matches(what: str, found: Mapping, expected: Mapping, tolerance: float) -> bool:
    require(len(expected) and set(found) == set(expected), f"{what}: the variables differ")
    gaps = {name: difference(found[name], expected[name]) for name in expected}
    worst = max(gaps, key=gaps.__getitem__)
    beyond = [name for name, gap in gaps.items() if gap > tolerance]
    print(
        f"{'FAILED' if beyond else 'ok'}: {what}, {len(gaps)} variables, differs by at most "
        f"{gaps[worst]:.1e}{f' in {worst}' if gaps[worst] else ''}; {tolerance:g} is allowed",
        *beyond,
        flush=True,
    )
    return not beyond


def study(windows: System, linux: System, size: list[str]) -> list[bool]:
    for system in (windows, linux):
        system.mse("run", "snow-crab", *size)
        require((system.folder / "results/snow-crab/report.html").stat().st_size, "no report")
    found, expected = (mse.open_results(s.folder / "results/snow-crab") for s in (windows, linux))
    refitted = {"procedure": expected.procedure[expected.refits > 0]}
    refits = (refitted_results(results.sel(refitted)).variables for results in (found, expected))
    # Even the simple rules start from draws around a fit.
    return [
        matches("the README's study", found.variables, expected.variables, FITTED),
        matches("its refits", *refits, FITTED),
    ]


def assess(windows: System, linux: System) -> list[bool]:
    def fit(system: System, *arguments: str) -> dict[str, object]:
        result = json.loads(
            system.mse("assess", *arguments, "--out", arguments[0] + " é", "--json")
        )
        require(result["converged"], "the fit did not converge")
        return {"years": list(result["mmb"]), "mmb": list(result["mmb"].values())}

    return [
        matches(f"assess {words[0]}", fit(windows, *words), fit(linux, *words), FITTED)
        for words in (["snow-crab"], ["example-run", "--model", "gmacs", "--start", "control"])
    ]


def resume_and_export(windows: System, linux: System) -> list[bool]:
    for system in (windows, linux):
        (system.folder / "étude.toml").write_text(SIMPLE_RULES, encoding="utf-8")
        (system.folder / "ma règle.py").write_text(RULE, encoding="utf-8")
    run = ["run", "étude.toml", "--workers", "1", "--block-size", "10", "--replicates"]

    (windows.folder / "stop").touch()
    windows.mse(*run, "40", status=KILLED)
    (windows.folder / "stop").unlink()
    done = xr.open_zarr(windows.folder / "results/étude/results.zarr")["done"].values
    require(done.any() and not done.all(), "the run was not killed part of the way through")
    windows.mse(*run, "40")
    printed = windows.mse(*run, "60")
    require(NAME in printed, "redirected text lost letters")
    require(r"results\étude\report.html" in printed, "the report's path is not a Windows path")
    windows.mse(*run, "60", "--out", "unbroken")
    linux.mse(*run, "60")

    resumed, unbroken, expected = (
        mse.open_results(folder).variables
        for folder in (
            windows.folder / "results/étude",
            windows.folder / "unbroken",
            linux.folder / "results/étude",
        )
    )
    checks = [
        matches("resumed, against unbroken on Windows", resumed, unbroken, 0),
        matches("resumed, against unbroken on Linux", resumed, expected, ROUNDING),
    ]
    for ending, read in EXPORTS.items():
        file = f"résultats 1.{ending}"
        for system in (windows, linux):
            system.mse("export", "results/étude", file)
        checks.append(matches(file, *(read(s.folder / file) for s in (windows, linux)), ROUNDING))
    return checks


def columns(table: pd.DataFrame) -> dict[str, object]:
    return {name: column.to_numpy() for name, column in table.items()}


def word_tables(path: Path) -> dict[str, object]:
    """Those that hold results. Others may name the versions of packages."""
    tables = (
        [cell.text for row in table.rows for cell in row.cells]
        for table in docx.Document(str(path)).tables
    )
    return {f"table {at}": cells for at, cells in enumerate(tables) if NAME in cells}


EXPORTS = {
    "csv": lambda path: columns(pd.read_csv(path)),
    "parquet": lambda path: columns(pd.read_parquet(path)),
    "nc": lambda path: xr.load_dataset(path).variables,
    "docx": word_tables,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog=".ci/windows WORK job")
    parser.add_argument("folder", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--only", choices=["resume", "assess", "study"])
    parser.add_argument("--replicates", help="of the README's study")
    parser.add_argument("--years", help="of the README's study")
    parser.add_argument("--workers", default="1", help="of the README's study; 2 or more use Ray")
    asked = parser.parse_args()
    size = [
        f"--{name}={value}"
        for name in ("replicates", "years", "workers")
        if (value := getattr(asked, name))
    ]
    # Windows must find the installed package, and choose its encoding, as it would for a user.
    on_windows = {name: value for name, value in os.environ.items() if "PYTHON" not in name}
    on_windows["CRAB_MSE_CACHE"] = os.environ["WINDOWS_CACHE"]

    parts = {"resume": resume_and_export, "assess": assess, "study": lambda *s: study(*s, size)}
    checks = []
    for name in [asked.only] if asked.only else parts:
        shutil.rmtree(asked.folder / name, ignore_errors=True)
        checks += parts[name](
            System(asked.folder / name / "Windows", ["wine", "mse.exe"], on_windows),
            System(asked.folder / name / "Linux", [sys.executable, "-m", "mse"], os.environ),
        )
    require(all(checks), f"{checks.count(False)} of {len(checks)} comparisons")


if __name__ == "__main__":
    main()
