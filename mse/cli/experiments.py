"""Commands that work on experiments and their results."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import mse
from mse.cli.options import (
    Address,
    Experiment,
    Json,
    OtherStock,
    Replicates,
    Results,
    Seed,
    Workers,
    Years,
)
from operating_models.common.errors import InputError, RunStoppedError

if TYPE_CHECKING:
    from mse.analysis.summary import Summary

Units = Annotated[
    str | None, Option(help='For biomass in a report: t, kt, "million lb" and others.')
]
Baseline = Annotated[str | None, Option(help="The procedure that the others are compared with.")]
Since = Annotated[
    str | None,
    Option(
        metavar="NEWER_RUN",
        help="A newer GMACS run, stock or survey table, to set its surveys in the study's bands.",
    ),
]
DocumentModel = Annotated[
    str | None, Option(help="The Word document's model. Default: the report's main one.")
]


@contextmanager
def _resumable() -> Iterator[None]:
    kept = "What was finished is kept: repeat the command to do the rest."
    try:
        yield
    except KeyboardInterrupt:
        raise RunStoppedError(f"interrupted. {kept}") from None
    except (OSError, RunStoppedError) as error:
        raise RunStoppedError(f"{str(error).removesuffix('.')}. {kept}") from error


def run_command(
    experiment: Experiment,
    out: Annotated[
        str | None, Option(metavar="DIR", help="A folder or an fsspec URL. Default: results/NAME.")
    ] = None,
    stock: OtherStock = None,
    replicates: Replicates = None,
    years: Years = None,
    seed: Seed = None,
    workers: Workers = None,
    address: Address = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace the results that are in the folder.")
    ] = False,
    block_size: Annotated[
        int | None, Option(help="Replicates in one task. It never changes a result.")
    ] = None,
    redo: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Simulate this model or procedure afresh; keep the others."),
    ] = None,
    drop: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Discard the results of one that has left the experiment."),
    ] = None,
) -> None:
    """Run an experiment, or what is missing of it, and write its report."""
    names = [Path(experiment).stem, *([Path(stock).resolve().name] if stock else [])]
    out = out or str(Path("results") / "-".join(names))
    with _resumable():
        from mse.experiment.reading import read_experiment
        from mse.results.folder import Folder
        from mse.running.runner import Resources, execute

        read = read_experiment(
            experiment, stock=stock, replicates=replicates, years=years, seed=seed
        )
        summary = execute(
            read,
            Folder.at(out),
            Resources(workers, address, block_size),
            overwrite=overwrite,
            report=True,
            progress=True,
            redo=redo or (),
            drop=drop or (),
        )
    assert summary
    _show_metrics(summary, out)


def _show_metrics(summary: "Summary", out: str) -> None:
    from mse.analysis.comparison import dominance
    from mse.cli.terminal import say, show_table
    from mse.experiment.metrics import HEADLINE
    from mse.report.doubts import on_hindcast, on_replicates, passed_self_tests, spoken
    from mse.report.formats import with_error
    from mse.report.sentences import findings, warnings_about
    from mse.report.since import on_the_band, verdict
    from mse.report.study import precision, study_headline
    from mse.results.files import inside
    from mse.results.folder import Folder
    from operating_models.common.first_warnings import say_first

    first = summary.stock.get("warnings", ())
    say_first(first)
    model, names = summary.main_model, [*HEADLINE, *summary.own_metrics]
    say(*(study_headline(summary) or findings(summary, model, dominance(summary))), "")
    columns = [
        [with_error(*pair, summary.unit_of(name)) for pair in zip(*summary.value(name, model))]
        for name in names
    ]
    others = " The report has each model." if len(summary.models) > 1 else ""
    show_table(
        ["Procedure", *(summary.heading(name) for name in names)],
        zip(map(summary.title, summary.procedures), *columns),
        title=f"Model: {summary.model_title(model)}.{others}",
    )
    replicates = on_replicates(summary, model, precision(summary))[0]
    say(
        f"Monte Carlo standard errors are in brackets. {replicates}",
        *passed_self_tests(summary),
        *on_hindcast(summary),
        *(spoken(summary, note) for note in summary.stock["notes"]),
        *(f"Caution: {one}" for one in warnings_about(summary) if one not in first),
    )
    if new := summary.new_surveys:
        say("", verdict(summary, new, model), " ".join([on_the_band(summary, new), *new.notes]))
    say(f"Report: {inside(str(Folder.at(out)), 'report.html')}")


def report_command(
    results: Results,
    units: Units = None,
    baseline: Baseline = None,
    docx: Annotated[
        str | None, Option(metavar="FILE", help="Also write the report as this Word document.")
    ] = None,
    model: DocumentModel = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the Word document.")] = False,
    since: Since = None,
) -> None:
    """Write the report of a run, or of its finished part, again."""
    from mse.report.outputs import report_on

    if docx is None and (model or overwrite):
        raise InputError("--model and --overwrite are for the Word document. Add --docx FILE.")
    if docx is not None:
        if not docx.lower().endswith(".docx"):
            raise InputError(f"--docx {docx}: the name must end in .docx.")
        export_command(results, docx, overwrite, model, units, baseline, since)
    _show_metrics(report_on(results, units=units, baseline=baseline, since=since), results)


def list_command() -> None:
    """List the built-in experiments, stocks and kinds of procedure."""
    from mse.cli.terminal import show_table

    for kind, entries in mse.list_built_ins().items():
        show_table([kind.capitalize(), ""], entries.items(), text_columns=2)


def init_command(
    file: Annotated[Path, Argument(help="The TOML file to write.", show_default=False)],
    template: Annotated[str | None, Option("--from", help="A built-in experiment to copy.")] = None,
    stock: OtherStock = None,
    copy_stock: Annotated[
        Path | None,
        Option(metavar="DIR", help="Copy the built-in stock here, to edit, and use the copy."),
    ] = None,
) -> None:
    """Write a commented experiment to start from."""
    path = mse.init(file, template=template, stock=stock, copy_stock=copy_stock)
    if copy_stock is not None:
        print(f"Copied the stock's files to {copy_stock}.")
    print(f'Wrote {path}. Run it with: mse run "{path}"')


def check_command(
    experiment: Experiment,
    stock: OtherStock = None,
    replicates: Replicates = None,
    years: Years = None,
) -> None:
    """Find every mistake in an experiment, run its self-tests, and estimate its time and disk."""
    from mse.cli.terminal import say

    size = mse.check(experiment, stock=stock, replicates=replicates, years=years)
    say(
        f"{experiment} is ready to run on {size.stock}.",
        f"Size: {len(size.models)} models x {len(size.procedures)} procedures x "
        f"{size.replicates:,} replicates = {size.trajectories:,} trajectories of {size.years} "
        "years.",
        f"Time: about {_duration(size.core_seconds / size.workers)} of simulation on "
        f"{size.workers} core{'s' if size.workers > 1 else ''}, then the report.",
        f"Disk: up to {size.disk_bytes / 1e6:,.1f} MB.",
        *(test.sentence for test in size.self_tests if test.passed),
        *size.notes,
    )


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} hours"


def export_command(
    results: Results,
    file: Annotated[
        str,
        Argument(help="A path or URL ending in .csv, .parquet, .nc or .docx.", show_default=False),
    ],
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the file.")] = False,
    model: DocumentModel = None,
    units: Units = None,
    baseline: Baseline = None,
    since: Since = None,
) -> None:
    """Write results as tidy CSV, Parquet or NetCDF, or the report as a Word document."""
    from mse.results.folder import Folder
    from mse.results.reading import open_folder

    dataset = open_folder(Folder.at(results))
    place = mse.export(
        dataset, file, overwrite=overwrite, model=model, units=units, baseline=baseline, since=since
    )
    print(f"Wrote {place}")
    if "left_out" in dataset.attrs:
        print(dataset.attrs["left_out"], file=sys.stderr)


def replay_command(
    results: Results,
    replicate: Annotated[int, Option(help="Its label in the results.", show_default=False)],
    year: Annotated[int, Option(help="The year whose limits it set.", show_default=False)],
    out: Annotated[Path, Option(metavar="FOLDER", help="A new folder.", show_default=False)],
    model: Annotated[str | None, Option(help="Needed if the run has several.")] = None,
    procedure: Annotated[str | None, Option(help="Needed if the run has several.")] = None,
    area: Annotated[str | None, Option(help="Needed if the run has paired areas.")] = None,
    stock: Annotated[str | None, Option(help="The run's stock, if it has moved.")] = None,
    experiment: Annotated[str | None, Option(help="The run's file, if it has moved.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace files in FOLDER.")] = False,
    as_json: Json = False,
) -> None:
    """Write what one simulated assessment saw as GMACS input files."""
    from mse.cli.terminal import say, show_json

    fit = mse.replay(
        results,
        model=model,
        procedure=procedure,
        area=area,
        replicate=replicate,
        year=year,
        out=out,
        stock=stock,
        experiment=experiment,
        overwrite=overwrite,
    )
    if as_json:
        show_json(vars(fit) | {"folder": str(fit.folder)})
        return
    say(
        f"Wrote {fit.folder}. Run GMACS there: gmacs.pin holds our estimates.",
        f"Our objective is {fit.objective:.4f}, and MMB in {year - 1} is {fit.mmb[year - 1]:.6g}.",
    )
    if not fit.converged:
        say(f"This fit FAILED: its largest gradient is {fit.max_gradient:.2g}.")
