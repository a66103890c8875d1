"""`mse tune`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import mse
from mse.cli.options import Address, Experiment, Json, OtherStock, Seed, Workers, Years

if TYPE_CHECKING:
    from mse.tuning import Search, Trial

_FRONT_ROWS = 12


def tune_command(
    experiment: Experiment,
    procedure: Annotated[str | None, Option(help="Which to tune, if the file has several.")] = None,
    parameter: Annotated[
        list[str] | None,
        Option(
            metavar="KEY[=LOW:HIGH]",
            help="A key of that procedure. Repeat it for a search. Default: buffer.",
        ),
    ] = None,
    metric: Annotated[str, Option(help="A column of metrics.csv.")] = "p_overfishing",
    at_most: Annotated[float | None, Option(help="The target.")] = None,
    at_least: Annotated[float | None, Option(help="Or this.")] = None,
    between: Annotated[
        tuple[float, float] | None, Option(metavar="LOW HIGH", help="The range of a single key.")
    ] = None,
    largest: Annotated[
        bool, Option("--largest", help="Find the largest such value, not the smallest.")
    ] = False,
    maximise: Annotated[
        str | None,
        Option("--maximise", "--maximize", metavar="METRIC", help="Search for the most of this."),
    ] = None,
    minimise: Annotated[
        str | None, Option("--minimise", "--minimize", metavar="METRIC", help="Or the least.")
    ] = None,
    limits: Annotated[
        list[str] | None,
        Option(
            "--limit",
            help='Of a search: "p_overfished<=0.1", or "worst:p_overfished<=0.1" for the worst '
            "model. It may be repeated.",
        ),
    ] = None,
    trials: Annotated[
        int | None, Option(help="Rules that a search tries. Default: 150 for each key.")
    ] = None,
    model: Annotated[
        str | None, Option(help='A model, or "worst". Default: the reference set.')
    ] = None,
    period: Annotated[str, Option(help="all, short, medium or long.")] = "all",
    stock: OtherStock = None,
    replicates: Annotated[
        int | None,
        Option(help="In place of the file's, of which a search's trials use at most 100."),
    ] = None,
    years: Years = None,
    seed: Seed = None,
    workers: Workers = None,
    address: Address = None,
    out: Annotated[
        str | None,
        Option(metavar="DIR", help="For a search's files. Default: results/NAME-tuning."),
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace those files.")] = False,
    as_json: Json = False,
) -> None:
    """Tune a key to a target, or search several for the best rule."""
    from dataclasses import asdict

    from mse.cli.terminal import show_json
    from mse.tuning import Search

    keys, is_search = parameter or ["buffer"], maximise is not None or minimise is not None
    if is_search and out is None:
        names = [Path(experiment).stem, *([Path(stock).resolve().name] if stock else [])]
        out = str(Path("results") / "-".join([*names, "tuning"]))
    tenths_shown = 0

    def show_trial(trial: "Trial") -> None:
        found = f"{keys[0].partition('=')[0]} = {trial.value:g}: {metric} = {trial.metric:.4g}"
        print(f"{found} on fresh random numbers" if trial.fresh else found, file=sys.stderr)

    def show_progress(done: int, total: int) -> None:
        nonlocal tenths_shown
        if 10 * done // total > tenths_shown:
            tenths_shown = 10 * done // total
            print(f"Tried {done:,} of about {total:,} rules.", file=sys.stderr)

    result = mse.tune(
        experiment,
        procedure=procedure,
        parameter=keys,
        metric=metric,
        at_most=at_most,
        at_least=at_least,
        between=between,
        largest=largest,
        maximise=maximise,
        minimise=minimise,
        limits=limits or (),
        trials=trials,
        model=model,
        period=period,
        stock=stock,
        replicates=replicates,
        years=years,
        seed=seed,
        workers=workers,
        address=address,
        out=out,
        overwrite=overwrite,
        on_trial=None if is_search else show_trial,
        on_progress=show_progress if is_search else None,
    )
    if as_json:
        show_json(result.as_json() | {"out": out} if isinstance(result, Search) else asdict(result))
    elif isinstance(result, Search):
        _show(result, out)
    else:
        print(result.conclusion)


def _show(search: "Search", out: str | None) -> None:
    from mse.cli.terminal import figures, say, show_table, warn

    front = search.front_rules
    count = min(len(front), _FRONT_ROWS)
    shown = [front[at * (len(front) - 1) // max(count - 1, 1)] for at in range(count)]
    show_table(
        [*(key.name for key in search.keys), *(goal.name for goal in search.goals), "limits"],
        (
            [
                *(f"{value:.12g}" for value in rule.values.values()),
                *(figures(one.mean) for one in rule.estimates),
                "met" if rule.meets_limits else "missed",
            ]
            for rule in shown
        ),
        title=f"The front of trade-offs ({count} of its {len(front)} rules)",
        text_columns=0,
        ends_in_text=True,
    )
    say(search.conclusion, "")
    if search.toml:
        print(search.toml)
    say(f"Wrote {'best.toml, ' if search.toml else ''}trials.csv and front.png in {out}.")
    warn(search.warnings)
