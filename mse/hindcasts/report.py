"""The report of a hindcast, with its figures and tables."""

import os

from mse.hindcasts import figures, summary
from mse.hindcasts.result import Hindcast
from mse.report.builder import Files
from mse.report.formats import amount, percent
from mse.report.page import Section, Table, Text, render_page, warnings_section
from mse.results.folder import Folder
from mse.version import __version__
from procedures.assessment.fitted_assessment import TITLES
from procedures.tac_rules.state_strategies import STRATEGIES


def write_hindcast_report(result: Hindcast, out: str | os.PathLike[str]) -> None:
    files = Files("hindcast-")
    findings = Section("Findings").add(
        *(Text(alarm, "warning") for alarm in summary.alarms(result)),
        *(Text(sentence, "lead") for sentence in summary.headline(result)),
        *(Text(note, "note") for note in result.notes),
    )
    makers = (_surveys, _state_rule, _retrospective, _method)
    parts = [part(result, files) for part in (*([_models] if result.experiment else []), *makers)]
    first = warnings_section(result.stock.warnings)
    page = render_page("Hindcast", result.stock.name, [first, findings, *parts])
    Folder.at(out).write_all(files.contents | {summary.REPORT_FILE: page})


def _models(result: Hindcast, files: Files) -> Section:
    files.csv("by-model", result.by_model)
    caption = (
        "The reference set is one forecast, mixed from its models by their weights. The rest of "
        "this report is of that set. Models can be compared only where they have the same points."
    )
    return Section("Models").add(Table(summary.MODEL_HEADER, summary.model_rows(result), caption))


def _surveys(result: Hindcast, files: Files) -> Section:
    section, points = Section("Forecasts of the surveys"), files.csv("forecasts", result.forecasts)
    by_years_ahead = files.csv("by-years-ahead", result.by_years_ahead)
    by_series = files.csv("by-series", result.by_series)
    files.csv("mmb", result.mmb_forecasts)
    if not len(points):
        return section
    section.add(
        Table(
            ["Years ahead", *summary.SCORE_HEADER],
            summary.score_rows(by_years_ahead, result),
            "Bias is that of the median forecast against the survey. Skill is 1 for perfect "
            "forecasts, 0 for ones no better than repeating the peel's last survey, and negative "
            "for worse ones. The CRPS is the error of the whole forecast, in logarithms, and the "
            "benchmark is that of the smoothed survey walking on. Lower is better.",
        ),
        Table(["Index", *summary.SCORE_HEADER], summary.score_rows(by_series, result)),
        Text(
            f"These {len(points)} points are forecasts of only "
            f"{len(points.drop_duplicates(['series', 'year']))} survey values, and the forecasts "
            "of one peel err together. Read the scores as rough.",
            "note",
        ),
        files.picture(
            "calibration",
            figures.calibration(result),
            "Perfect calibration is grey. A curve below the diagonal means that the bands were "
            "too narrow, and tall bars on the left that the forecasts were too hopeful.",
        ),
    )
    for at, name in enumerate(by_series["series"], 1):
        caption = f"Index: {name}, on a log scale. Bars are 90% bands, with the survey's error."
        section.add(files.picture(f"forecasts-{at}", figures.forecasts(result, name), caption))
    rows = [
        [r.series, str(r.peel), str(r.year), *map(amount, (r.observed, r.low, r.median, r.high))]
        for r in points.itertuples()
    ]
    header = ["Index", "Peel", "Year", "Survey", "5%", "Median", "95%"]
    return section.add(Table(header, rows, folded="Every forecast"))


def _state_rule(result: Hindcast, files: Files) -> Section:
    section = Section("The state rule in past years")
    files.csv("state-rule", result.state_rule)
    if not result.rule:
        return section
    read = "the survey" if result.rule.source == "survey" else "today's estimates of abundance"
    if STRATEGIES[result.rule.rule].uses("area"):
        read += " at the eastern rate (the western is a third higher)"
    return section.add(
        files.picture(
            "state-rule",
            figures.state_rule(result),
            f'Today\'s "{result.rule.rule}" rule, reading {read}, with no federal cap. It gives '
            "the most that the regulation allows, and earlier years were managed by other rules.",
        ),
        Table(summary.rule_header(result), summary.rule_rows(result), folded="Every year"),
    )


def _retrospective(result: Hindcast, files: Files) -> Section:
    files.csv("retrospective", result.retrospective.peels)
    rows = [
        [str(r.peel), str(r.last_year), str(r.points), percent(r.short_of_catch), r.failure or "no"]
        for r in files.csv("peels", result.peels).itertuples()
    ]
    return Section("The peels").add(
        files.picture(
            "retrospective",
            figures.retrospective(result),
            "MMB as each peel estimates it; the thick line has all of the data. Mohn's rho is "
            f"{summary.signed(result.mohns_rho)}.",
        ),
        Table(["Peel", "Last fishery", "Points", "Replicates short of a catch", "Failed"], rows),
    )


def _method(result: Hindcast, files: Files) -> Section:
    section = Section("Method").add(
        Text(
            f"Each peel refits {TITLES[result.model]} without the last years. From it, the loop "
            f"of every study simulates {result.replicates:,} futures for each model (seed "
            f'{result.seed}), with every "history" estimated from that peel. Of the years that '
            "followed, they are given only the catches that every fleet really took, and the dates "
            "and stated CVs of the surveys."
        )
    )
    if result.model == "simple":
        section.add(
            Text(
                "The simple assessment takes growth, maturity and the centres of its priors from "
                "the stock, whose own assessment saw all of the data. That favours its forecasts."
            )
        )
    return section.add(Text(f"crab-mse {__version__}", "note"))
