"""A rule's fingerprint changes with all that sets its answers, and with nothing else."""

import hashlib
import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import mse
from operating_models.user_code.user_code import UserCode
from procedures.presets import build_chain, describe_chain
from tests.support import ROOT

HEAD = """
import abc, array, collections, dataclasses, enum, functools, logging, operator, types
import numba, numpy as np, pandas as pd, xarray as xr
from scipy import interpolate, stats
@functools.cache
def cached(): return RATE
"""
UNUSED = "def survey(file): return open(file).read()"
HELD = [
    "pd.DataFrame({'rate': [RATE], 'name': ['a']})",
    "pd.Series([0.0] * 500 + [RATE] + [0.0] * 500)",
    "pd.Series([1.0], index=[str(RATE)])",
    "xr.DataArray([RATE])",
    "interpolate.interp1d([0, 1], [0, RATE])",
    "interpolate.CubicSpline([0, 1], [0, RATE])",
    "np.poly1d([RATE, 0])",
    "np.polynomial.Polynomial([0, RATE])",
    "np.vectorize(lambda x: RATE * x)",
    "np.array([RATE, 'a'], object)",
    "np.ma.array([RATE], mask=[True])",
    "np.zeros(4).reshape(int(10 * RATE), -1)",
    "np.exp if RATE < 0.15 else np.log",
    "np.random.default_rng(int(10 * RATE))",
    "stats.norm(RATE, 1).cdf",
    "{'rate': RATE}.get",
    "operator.itemgetter(RATE)",
    "collections.defaultdict(lambda: RATE)",
    "collections.deque([RATE])",
    "collections.namedtuple('Rates', 'rate')(RATE)",
    "array.array('d', [RATE])",
    "enum.Enum('Rates', {'LOW': RATE}).LOW",
    "cached",
    "numba.njit(lambda: RATE)",
    "(logging.getLogger('rule'), RATE)",
    "dataclasses.make_dataclass('Rates', ['rate'], slots=True)(RATE)",
    "type('Rule', (), {'rate': property(lambda self: RATE)})()",
    "type('Rule', (), {'rate': staticmethod(lambda: RATE)})()",
    "type('Rule', (type('Base', (abc.ABC,), {'rate': RATE}),), {})()",
]


def in_new_process(folder, script):
    (folder / "script.py").write_text(script)
    done = subprocess.run(
        [sys.executable, "-B", "script.py"],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(ROOT), "PYTHONHASHSEED": "random"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def script_for(rate):
    rules = {
        **{held: f"(lambda held: lambda data: held)({held})" for held in HELD},
        "module": "lambda data: local.RATE",
        "function of a module": "lambda data: helper()",
        "import in the rule": "lazy",
        "module in a folder": "lambda data: folder.inner.RATE",
    }
    listed = "".join(f"{name!r}: {rule},\n" for name, rule in rules.items())
    return f"""{HEAD}
RATE = {rate}
import json, local, folder.inner
from local import helper
from operating_models.user_code.user_code import UserCode
def lazy(data):
    from later import VALUE
    return VALUE
rules = {{{listed}}}
print(json.dumps({{name: UserCode.of(rule, None).fingerprint for name, rule in rules.items()}}))
"""


@pytest.mark.slow
def test_a_value_counts_wherever_it_sits_and_in_any_process(tmp_path):
    (tmp_path / "folder").mkdir()
    found = []
    for rate in (0.1, 0.1, 0.2):
        (tmp_path / "local.py").write_text(f"RATE = {rate}\ndef helper(): return RATE\n{UNUSED}")
        (tmp_path / "later.py").write_text(f"VALUE = {rate}")
        (tmp_path / "folder" / "inner.py").write_text(f"RATE = {rate}")
        found.append(in_new_process(tmp_path, script_for(rate)))
    first, again, changed = found
    assert first == again
    assert [name for name in first if first[name] == changed[name]] == []


def of_file(folder, source):
    (folder / "rule.py").write_text(source)
    return UserCode.of("rule.py:rule", folder).fingerprint


@pytest.mark.parametrize(
    "source",
    [
        "import numpy as np\ndef rule(data): return np.mean(data.survey_mmb)",
        "def rule(data):\n with open(str(data), 'a') as log: log.write('x')\n return 1",
        "def rule(data): return 1\nif __name__ == '__main__': print(open('trial.csv').read())",
    ],
)
def test_a_file_that_reads_nothing_is_known_by_its_text_as_in_older_stores(tmp_path, source):
    assert of_file(tmp_path, source) == hashlib.sha256(source.encode()).hexdigest()


@pytest.mark.parametrize(
    "reading",
    [
        "float(open(FILE).read())",
        "float(FILE.read_text())",
        "np.loadtxt(FILE)",
        "table(FILE, header=None)",
    ],
)
def test_a_file_that_reads_another(tmp_path, reading):
    head = (
        "from pathlib import Path\nimport numpy as np\nfrom pandas import read_csv as table\n"
        "FILE = Path(__file__).with_name('rate.txt')\n"
    )
    found = []
    for rate in ("0.1", "0.1", "0.2"):
        (tmp_path / "rate.txt").write_text(rate)
        found.append(of_file(tmp_path, f"{head}RATE = {reading}\ndef rule(data): return RATE"))
    assert found[0] == found[1] != found[2]
    first, again = (of_file(tmp_path, f"{head}def rule(data): return {reading}") for _ in "12")
    assert first != again and first.startswith("unknown: it may read a file")


def test_a_file_that_imports_a_module_or_starts_from_a_variable(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    sources = [
        "from my_rates import RATE\ndef rule(data): return RATE",
        "import os\ndef rule(data, rate=os.environ['MY_RATE']): return rate",
    ]
    found = []
    for rate in ("0.1", "0.1", "0.25"):
        (tmp_path / "my_rates.py").write_text(f"RATE = {rate}")
        monkeypatch.setenv("MY_RATE", rate)
        found.append([of_file(tmp_path, source) for source in sources])
        del sys.modules["my_rates"]
    assert found[0] == found[1] and not {*found[0]} & {*found[2]}


def test_a_module_whose_function_reads_a_file_for_the_rule(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "my_reader.py").write_text("def rate(): return float(open('rate.txt').read())")
    source = "import my_reader\ndef rule(data): return my_reader.rate()"
    assert of_file(tmp_path, source).startswith("unknown: it may read a file")


def test_what_cannot_be_compared_is_never_the_same(tmp_path):
    source = "import threading\nL = threading.Lock()\nopen(__file__).close()\ndef rule(d): return L"
    first, again = (of_file(tmp_path, source) for _ in "12")
    assert first != again and first.startswith("unknown: it holds a lock")


def test_an_option_counts_beyond_what_is_printed_of_it():
    def described(rate):
        table = {"kind": lambda data, rates: 0, "rates": pd.DataFrame(np.eye(99) * 0 + 0.1)}
        table["rates"].iloc[50, 50] = rate
        return describe_chain(build_chain(table, "own", None, []))

    assert described(0.1) == described(0.1) != described(0.2)


def test_a_changed_rule_is_refused_and_an_unchanged_one_resumes(tmp_path):
    def run(rate, replicates):
        curve = np.poly1d([rate, 0])
        experiment = {"procedures": {"own": {"kind": lambda data: curve(data.latest_survey_mmb)}}}
        return mse.run(experiment, out=tmp_path, years=2, replicates=replicates, report=False)

    run(0.1, 2)
    assert run(0.1, 3).sizes["replicate"] == 3
    with pytest.raises(mse.InputError, match="code"):
        run(0.2, 4)
