"""Doing what a page says, in order, in one folder and one session of each language."""

import os
import re
import runpy
import shlex
import subprocess
import sys
import tomllib
from contextlib import ExitStack, chdir
from pathlib import Path

from mse.experiment.reading import read_experiment
from tests.manual.blocks import commands_of
from tests.manual.shrinking import shrink
from tests.support import ROOT, command

_DONE = "-- the block has run --"
_R_SESSION = """
invisible(reticulate::import("tests.manual.shrinking")$shrink(keep_years = {keep_years}))
local({{
  input <- file("stdin", "r")
  while (length(path <- readLines(input, 1))) {{
    source(path, print.eval = TRUE, encoding = "UTF-8")
    cat("\\n{done}\\n")
    flush(stdout())
  }}
}})
"""


class Reader:
    """`r_library` is a folder in which the R package is installed, for blocks that need it."""

    def __init__(self, blocks, folder, r_library=None):
        self.blocks = [block for block in blocks if block.runs]
        self.folder, self.r_library = folder, r_library
        self.keep_years = any(re.search(r"\b20[2-9]\d\b", block.code) for block in self.blocks)
        self.names = {"__name__": "__main__"}
        self.r = None
        self.stack = ExitStack()

    def follow(self):
        with chdir(self.folder), self.stack:
            for block in self.blocks:
                try:
                    self._take(block)
                except Exception as error:
                    error.add_note(f"In the block at line {block.line} of the page:\n{block.code}")
                    raise

    def _take(self, block):
        if block.file:
            Path(block.file).write_text(block.code, encoding="utf-8")
            if any(block.file in other.code for other in self.blocks if other.file != block.file):
                return  # It runs where it is used.
        if block.language == "toml":
            _read_as_part_of_an_experiment(block)
            return
        with shrink(self.keep_years):
            {"python": self._python, "sh": self._sh, "r": self._r}[block.language](block)

    def _python(self, block):
        exec(compile(block.code, f"<line {block.line}>", "exec"), self.names)

    def _sh(self, block):
        for words in commands_of(block):
            match words:
                case ["mse", *arguments, ">", file]:
                    Path(file).write_text(_mse(arguments), encoding="utf-8")
                case ["mse", *arguments]:
                    _mse(arguments)
                case ["python", script]:
                    runpy.run_path(script, run_name="__main__")
                case ["Rscript", script]:
                    self._source(script)
                case _:  # Installing, and the checks themselves.
                    ci = (ROOT / ".ci" / "run").read_text(encoding="utf-8").replace('"', "")
                    assert " ".join(words) in ci, f"nothing runs `{shlex.join(words)}`"

    def _r(self, block):
        script = Path(f"line-{block.line}.R")
        script.write_text(block.code, encoding="utf-8")
        self._source(script)

    def _source(self, script):
        self.r = self.r or self._start_r()
        print(script, file=self.r.stdin, flush=True)
        for line in self.r.stdout:
            if line.strip() == _DONE:
                return
            print(line, end="")
        raise AssertionError("R stopped. Its message is in the captured output.")

    def _start_r(self):
        session = Path("session.R")
        session.write_text(_R_SESSION.format(keep_years=str(self.keep_years).upper(), done=_DONE))
        libraries = filter(None, [str(self.r_library), os.environ.get("R_LIBS")])
        variables = {
            "R_LIBS": os.pathsep.join(libraries),
            "RETICULATE_PYTHON": sys.executable,
            "PYTHONPATH": str(ROOT),
        }
        process = subprocess.Popen(
            ["Rscript", session],
            env=os.environ | variables,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
        )
        return self.stack.enter_context(process)


def _read_as_part_of_an_experiment(block):
    values = {"procedures": {"any": {"kind": "adfg"}}} | tomllib.loads(block.code)
    if {model.get("role") for model in values.get("models", {}).values()} == {"robustness"}:
        values["models"]["any"] = {}
    read_experiment(values)


def _mse(arguments):
    done = command(*arguments)
    assert done.returncode == 0, f"mse {shlex.join(arguments)}\n{done.stderr}"
    return done.stdout
