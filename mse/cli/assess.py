"""The command that fits an assessment to real data."""

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import mse
from mse.cli.options import Json, Workers
from mse.cli.repeats import pairs
from mse.results.files import inside
from operating_models.common.errors import InputError
from operating_models.common.first_warnings import say_first

if TYPE_CHECKING:
    from mse.assessments.result import AssessmentResult
    from mse.assessments.side_by_side import Compared


def assess_command(
    stocks: Annotated[
        list[str],
        Argument(
            metavar="STOCK...",
            help="A built-in name, a stock folder or a GMACS run folder. Several are compared.",
            show_default=False,
        ),
    ],
    model: Annotated[
        str, Option(help="simple, or gmacs for the model in the run's own input files.")
    ] = "simple",
    start: Annotated[
        str | None,
        Option(help="estimates, control, or a .par or .pin file. Default: the run's estimates."),
    ] = None,
    no_fit: Annotated[
        bool, Option("--no-fit", help="Only evaluate the gmacs model at its start.")
    ] = False,
    gmacs_version: Annotated[
        str | None, Option(help="As in 2.20.22. Default: from the output, or the inputs' layout.")
    ] = None,
    out: Annotated[
        str | None,
        Option(
            metavar="DIR", help="For the report. Default, without --json: results/assessment-STOCK."
        ),
    ] = None,
    sexes: Annotated[str | None, Option(help="males or both.")] = None,
    options: Annotated[
        Path | None, Option(metavar="FILE", help="A TOML file of the assessment's keys.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option(
            "--set", metavar="KEY=VALUE", help="One such key, as in francis=true. Repeat as needed."
        ),
    ] = None,
    preset: Annotated[
        str | None, Option(help="A named set of keys, which --set overrides: murphy-2018.")
    ] = None,
    survey_table: Annotated[
        Path | None,
        Option(metavar="FILE", help="Survey numbers by year, sex, maturity, shell and size."),
    ] = None,
    state_space: Annotated[
        bool, Option("--state-space", help="Yearly M, recruits and F as random effects.")
    ] = False,
    last_year: Annotated[int | None, Option(help="The year of the last survey to use.")] = None,
    peels: Annotated[int, Option(help="Years of retrospective analysis.")] = 0,
    jitters: Annotated[int, Option(help="Refits from jittered starts.")] = 0,
    profiles: Annotated[
        bool, Option("--profiles", help="Likelihood profiles of M and catchability.")
    ] = False,
    seed: Annotated[int, Option(help="For jittering.")] = 1,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Fit an assessment to a stock's real data, or compare the fits of several."""
    from mse.assessments.assess import refuse_options_of
    from mse.assessments.summary import REPORT_FILE
    from mse.cli.terminal import say, show_json

    model = model.lower()
    refuse_options_of("simple", model, {"--sexes": sexes, "--options": options, "--set": settings})
    if out is None and not as_json:
        out = _default_out(stocks, model)
    asked: dict[str, Any] = {
        "model": model,
        "start": start,
        "fit": not no_fit,
        "gmacs_version": gmacs_version,
        "options": _options(options, sexes, settings),
        "preset": preset,
        "survey_table": survey_table,
        "state_space": state_space,
        "last_year": last_year,
        "peels": peels,
        "jitters": jitters,
        "profiles": profiles,
        "seed": seed,
        "workers": workers,
        "out": out,
    }
    if len(stocks) > 1:
        compared = mse.compare_assessments(stocks, **asked)
        if as_json:
            return show_json(compared.as_dict())
        _show_comparison(compared)
    else:
        assessed = mse.assess(stocks[0], **asked)
        if as_json:
            return show_json(assessed.as_dict())
        _show_fit(assessed)
    return say(f"Report: {inside(str(out), REPORT_FILE)}")


def _default_out(stocks: list[str], model: str) -> str:
    """Under the working folder; but beside the run, if the working folder is in the run's."""
    from operating_models.catalog import locate_stock

    base = Path()
    for folder in (locate_stock(stock).resolve() for stock in stocks if model == "gmacs"):
        if (base / "results").resolve().is_relative_to(folder):
            base = folder.parent
    name = Path(stocks[0]).resolve().name
    if len(stocks) > 1:
        name += f"-and-{len(stocks) - 1}-more"
    return str(base / "results" / f"assessment-{name}")


def _show_fit(assessed: "AssessmentResult") -> None:
    from mse.assessments import summary
    from mse.assessments.result import limit_rows
    from mse.cli.terminal import say, show_table

    say_first(assessed.alarms)
    if limits := limit_rows(assessed):
        show_table(["", "Estimate", "Standard error"], limits)
    header = ["Kind", "Component", "Negative log likelihood"]
    show_table(header, summary.likelihood_rows(assessed), text_columns=2)
    if components := summary.component_rows(assessed):
        show_table(summary.COMPONENT_HEADER, components)
    say(*summary.headline(assessed), *assessed.subject.notes)
    if assessed.alarms:  # The tables may have pushed them off the screen.
        say("", *(f"Warning: {alarm}" for alarm in assessed.alarms), "")


def _show_comparison(compared: "Compared") -> None:
    from mse.cli.terminal import say, show_table

    for alarm in compared.alarms:
        say(alarm, "")
    show_table(["", *compared.fits], compared.limit_rows)
    show_table(["Component", *compared.fits], compared.component_rows)
    say(*compared.headline)


def _options(file: Path | None, sexes: str | None, settings: list[str] | None) -> dict[str, Any]:
    """The simple model's keys, from the three places that give them."""
    if not (file or sexes or settings):
        return {}
    from mse.experiment.grids import with_value
    from operating_models.files.text import read_toml

    chosen = (read_toml(file)[0] if file else {}) | ({"sexes": sexes} if sexes else {})
    keys = pairs(settings, "--set")
    if sexes and "sexes" in keys:
        raise InputError("sexes is given twice, by --sexes and by --set. Give it once.")
    for key, text in keys.items():
        chosen = with_value(chosen, _place(key), _toml_value(text))
    return chosen


def _place(key: str) -> tuple[str, ...]:
    """The names of parameters and series hold dots of their own, with or without quotes."""
    table, _, name = key.replace('"', "").partition(".")
    stem, _, last = name.rpartition(".")
    if table == "parameters" and last in ("fixed", "prior", "sd"):
        return table, stem, last
    if table in ("size_range", "growth_line", "survey_curve") and name:
        return table, *name.split(".")
    return (table, name) if name else (table,)


def _toml_value(text: str) -> Any:
    """A shell eats the quotes around text, so what is not TOML is taken as text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
