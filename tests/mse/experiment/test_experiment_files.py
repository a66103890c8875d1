import shutil
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mse
from mse.experiment.built_in import built_in_experiments
from mse.experiment.plan import stock_of
from mse.experiment.reading import read_experiment
from operating_models.catalog import built_in_stocks
from operating_models.common.errors import InputError
from operating_models.simulation.operating_model import ModelSettings
from procedures.chain import ROLES, Constraints
from procedures.presets import PRESETS, STAGES

PLAIN = 'title = "Crabe des neiges é"\nyears = 3\n[procedures.p]\nkind = "tier4"\nbuffer = 0.3\n'


def read(tmp_path, content):
    (tmp_path / "e.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_experiment(tmp_path / "e.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_any_encoding_with_crlf(tmp_path, encoding):
    experiment = read(tmp_path, PLAIN.replace("\n", "\r\n").encode(encoding))
    assert (experiment.file.title, experiment.procedures["p"].buffer.buffer) == (
        "Crabe des neiges é",
        0.3,
    )


def test_paths_are_relative_to_the_file(tmp_path):
    shutil.copytree(built_in_stocks()["snow-crab"], tmp_path / "données" / "my stock")
    (tmp_path / "données" / "rule.py").write_text("def rule(data):\n    return 1\n")
    experiment = read(
        tmp_path, 'stock = "données/my stock"\n[procedures.p]\nkind = "données/rule.py:rule"\n'
    )
    assert (
        experiment.stock == tmp_path / "données" / "my stock"
        and experiment.procedures["p"].tac.code.label == "rule.py:rule"
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('stock = "C:\\Users\\me\\run"\n' + PLAIN, 'line 1.*stock = "C:/Users/me/run"'),
        ('stock = "runs\\new"\n' + PLAIN, 'stock = "runs/new"'),
        ('stock = "nowhere"\n' + PLAIN, 'stock "nowhere": no such folder'),
        ("replicats = 5\n" + PLAIN, 'replicats: unknown key. Did you mean "replicates"'),
        (
            PLAIN.replace("buffer", "bufer"),
            'procedures.p.bufer: unknown key.*Did you mean "buffer"',
        ),
        (
            PLAIN.replace("0.3", "30"),
            "procedures.p.buffer = 30 is not allowed. Use a number of 0 or more and below 1",
        ),
        (PLAIN.replace("0.3", "0,3"), "line 5(?s:.)*decimal point"),
        (PLAIN.replace("0.3", ".3"), "digit on both sides"),
        (PLAIN.replace("0.3", "c(0.1, 0.3)"), "Write a list as"),
        (PLAIN.replace("tier4", "adfg"), "p.buffer: this procedure has no OFL"),
        (PLAIN + "p_star = 0.4\n", "p.buffer: this procedure sets its ABC another way"),
        (PLAIN + "[models.m]\nmaturity = { step = 5, step_after = 2030 }\n", "calendar year"),
        (PLAIN + "[[models.m.natural_mortality.events]]\nyears = [2030]\n", "needs a multiplier"),
        (PLAIN.replace("0.3", "nan"), "buffer = nan is not allowed"),
        (PLAIN.replace('"tier4"', "“tier4”"), "curly quotes"),
        (PLAIN.replace("kind =", "kind\N{NO-BREAK SPACE}="), "no-break space"),
        (PLAIN.replace("0.3", '"30%"'), "Use a number, with no quotes"),
        (
            PLAIN.replace("tier4", "tier3") + 'weights.survey = "2"\n',
            'weights.survey = "2" is not allowed. Use a number of 0 or more',
        ),
        (PLAIN.replace("tier4", "tier 3"), 'Did you mean "tier3"'),
        (
            PLAIN.replace("years = 3", "years = 501"),
            "years = 501 is not allowed. Use a whole number from 1 to 500",
        ),
        (PLAIN.replace("years = 3", 'years = "3"'), "whole number"),
        (
            PLAIN.replace("years = 3", "years = 500\nreplicates = 10_000_000")
            + "gamma = [1, 2, 3]\n",
            "limit is 10,000,000,000",
        ),
        (
            PLAIN + f"gamma = {list(range(1, 30))}\nalpha = {[0.01 * n for n in range(30)]}\n",
            "grid of 870",
        ),
        (PLAIN + "gamma = [1, 1]\n", "comes twice"),
        (PLAIN + 'limit = "tier3"\n', "needs an estimate by size"),
        (PLAIN + "limit = { gama = 1 }\n", "procedures.p.limit.gama: unknown key"),
        (
            PLAIN + "[models.m]\nrecruitment = { steepness = 1.2 }\n",
            "models.m.recruitment: steepness = 1.2.*up to 1",
        ),
        (
            PLAIN + '[models.m]\nrecruitment = { steepness = "high" }\n',
            'steepness = "high" is not allowed. Use a number above 0.2.* or "f35"',
        ),
        (
            PLAIN + "[[models.m.natural_mortality.events]]\nprobability = 2\n",
            r"events\[1\].probability = 2",
        ),
        (PLAIN.replace('"tier4"\nbuffer = 0.3', '"absent.py:rule"'), "absent.py: no such file"),
        ("years = 3\n", "at least one is required"),
        ("format = 2\n" + PLAIN, "newer"),
        ("# " + "x" * 3_000_000, "over the limit of 2 MB"),
    ],
    ids=lambda value: value[:40],
)
def test_a_mistake_is_named_with_its_fix(tmp_path, text, message):
    with pytest.raises(InputError, match=f"e.toml(?s:.)*{message}"):
        read(tmp_path, text)


def test_one_windows_byte_does_not_spoil_a_utf8_file(tmp_path):
    (tmp_path / "e.toml").write_bytes(f'description = "Año"\n{PLAIN}'.encode() + b"# \xb0C\n")
    assert read_experiment(tmp_path / "e.toml").file.description == "Año"


def test_all_mistakes_are_reported_together(tmp_path):
    text = (
        'yeers = 3\nseed = -1\nstock = "x"\n[models.m]\nweight = -1\n[procedures.a]\nkind = '
        '"tier9"\n[procedures.b]\nkind = "tier4"\ngamma = 0\nbufer = 1\n'
    )
    with pytest.raises(InputError, match="7 mistakes"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"units": {"biomass": "t", "numbers": "millions"}}, "units.*would weigh 0.000999"),
        (
            {"models": {"m": {"recruitment": {"years": "1950-1990"}}}},
            "models.m: recruitment.years.*within 1982-2021",
        ),
        ({"units": {"biomass": "million lb", "numbers": "millions"}}, "is in kt.*report.units"),
        (
            {
                "models": {
                    "m": {"natural_mortality": {"events": [{"years": [2018], "multiplier": 2}]}}
                }
            },
            "2018 is past",
        ),
        (
            {"procedures": {"p": {"kind": "adfg", "min_females": 3}}},
            'procedures.p: rule = "snow" does not use min_females',
        ),
        ({"models": {"m": {"survey": {"missing_years": [2022]}}}}, "has its real survey"),
        ({"procedures": {"p": {"kind": "tier4", "males_above": 500}}}, "below 132.5 mm"),
    ],
)
def test_what_does_not_fit_the_stock_is_found_before_running(changes, message):
    with pytest.raises(InputError, match=message):
        mse.check({"procedures": {"p": "adfg"}} | changes)


def test_grids_become_names_and_coordinates():
    models = {
        "m": {
            "recruitment": {"kind": "resample", "years": [[1982, 1990], "last 5"]},
            "survey": {"missing_years": [2023, 2024]},
        }
    }
    procedures = {
        "none": "no-fishing",
        "p": {"kind": "tier4", "buffer": [0.1, 0.2], "method": ["survey", "mating"]},
        "fixed": {"kind": "constant-f", "f": [0.5]},
    }
    results = mse.run({"years": 1, "replicates": 1, "models": models, "procedures": procedures})
    assert results["model"].values.tolist() == ["m (years=1982-1990)", "m (years=last 5)"]
    chosen = results.sel(procedure="p (buffer=0.2, method=survey)")
    assert (chosen["buffer"], chosen["method"]) == (0.2, "survey") and (
        chosen["abc"] == 0.8 * chosen["ofl"]
    ).all()
    assert results["procedure_f"][-1] == 0.5


@pytest.mark.parametrize("template", [None, *built_in_experiments()])
def test_a_new_file_reads_as_it_is_and_is_never_overwritten(tmp_path, template):
    stock = shutil.copytree(built_in_stocks()["snow-crab"], tmp_path / "my stock é")
    path = mse.init(tmp_path / "studies" / "new.toml", template=template, stock=stock)
    assert read_experiment(path).stock.resolve() == stock
    with pytest.raises(InputError, match="already exists"):
        mse.init(path)


def test_a_files_units_do_not_relabel_another_stock(tmp_path):
    other = shutil.copytree(built_in_stocks()["snow-crab"], tmp_path / "other")
    text = (other / "stock.toml").read_text(encoding="utf-8")
    in_tonnes = text.replace('"kt"', '"t"').replace('"millions"', '"thousands"')
    (other / "stock.toml").write_text(in_tonnes, encoding="utf-8")
    experiment = read_experiment(mse.init(tmp_path / "new.toml"), stock=other)
    assert (experiment.file.units.biomass, stock_of(experiment).units.biomass) == ("kt", "t")


KEYS = sorted(
    {
        *ROLES,
        "kind",
        *Constraints.model_fields,
        *ModelSettings.model_fields,
        "steepness",
        "events",
        "years",
        "cv",
        "low",
        "high",
    }
    | {key for stages in STAGES.values() for stage in stages.values() for key in stage.model_fields}
)
WORDS = sorted(
    {
        *PRESETS,
        *(kind for stages in STAGES.values() for kind in stages),
        "none",
        "a.py:b",
        "1990-",
        "",
    }
)
VALUES = st.recursive(
    st.sampled_from(WORDS) | st.booleans() | st.integers() | st.floats() | st.dates(),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS), inner, max_size=3)
    ),
    max_leaves=6,
)
TABLES = st.dictionaries(st.sampled_from(KEYS), VALUES, max_size=3)


@pytest.mark.slow
@settings(max_examples=400)
@given(
    st.sampled_from(list(PRESETS)),
    TABLES,
    TABLES | VALUES,
    st.dictionaries(
        st.sampled_from(["stock", "report", "study", "metrics", "units", "models", "procedures"]),
        VALUES,
        max_size=1,
    ),
)
def test_any_values_give_an_experiment_or_our_own_error(kind, procedure, model, top):
    with suppress(InputError):
        assert read_experiment(
            {"models": {"m": model}, "procedures": {"p": {"kind": kind} | procedure}} | top
        ).procedures


@pytest.mark.slow
@settings(max_examples=120)
@given(
    st.sampled_from(list(built_in_experiments().values())),
    st.integers(0, 1800),
    st.integers(0, 20),
    st.binary(max_size=6) | st.text('[]{}=".,\n#\\019-', max_size=6).map(str.encode),
)
def test_any_damage_gives_an_experiment_or_our_own_error(
    tmp_path_factory, path, start, length, insert
):
    content = path.read_bytes()
    with suppress(InputError):
        assert read(
            tmp_path_factory.getbasetemp(), content[:start] + insert + content[start + length :]
        ).procedures
