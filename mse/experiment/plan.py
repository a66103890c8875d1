"""An experiment made ready to run. Whatever is wrong with it shows here, before anything is
written."""

from dataclasses import dataclass, replace

from mse.experiment.reading import Experiment
from mse.experiment.truths import Truths
from mse.loop import Job, simulate
from mse.stocks import load_stock
from operating_models.catalog import with_units
from operating_models.common.errors import InputError, located
from operating_models.common.settings import refuse
from operating_models.population.history import History
from operating_models.population.past_fishing import preferred_size
from operating_models.simulation.operating_model import OperatingModel
from operating_models.simulation.outputs import Outputs, OutputSettings
from operating_models.stock import Stock
from operating_models.units import Units
from procedures.chain import Chain

_MOST_REHEARSED = 100


@dataclass(frozen=True)
class Plan:
    experiment: Experiment
    stock: Stock
    history: History
    models: dict[str, OperatingModel]
    jobs: dict[tuple[str, str], Job]
    truths: Truths


def stock_of(experiment: Experiment) -> Stock:
    units = experiment.file.units
    stock = load_stock(experiment.stock)
    if not units or (experiment.stock_replaced and stock.units.known):
        return stock
    with located(f"{experiment.where}: units"):
        return with_units(stock, Units(units.biomass, units.numbers))


def make_plan(
    experiment: Experiment,
    stock: Stock | None = None,
    truths: Truths | None = None,
    workers: int = 1,
) -> Plan:
    """`truths` of an earlier plan with the same stock save fitting it again. `workers` share the
    refits."""
    truths = truths or Truths(stock or stock_of(experiment), experiment.folder)
    stock, file, mistakes = truths.assessed.stock, experiment.file, []
    models, jobs = {}, {}
    chains = {name: chain.suited_to(stock) for name, chain in experiment.procedures.items()}
    truths.search_refits(
        experiment.models.values(), [one.refit for one in chains.values()], workers
    )
    for name, settings in experiment.models.items():
        try:
            models[name] = truths.model(settings, file.years)
        except InputError as error:
            mistakes.append(f"models.{name}: {error}")
    for name, said in _idle_keys(experiment, chains, stock).items():
        mistakes.append(f"procedures.{name}: {said}")
        del chains[name]
    # Models with the same plan for data share the work of preparing a procedure.
    prepared = {}
    for model_name, model in models.items():
        try:
            outputs = Outputs.of(model.stock, _with_size(file.outputs, stock), file.revenue, stock)
        except InputError as error:
            mistakes.append(str(error))
            outputs = None
        data_plan = model.settings.model_dump_json(include={"survey", "catches"})
        for name, chain in chains.items():
            try:
                assumed, refit = truths.assuming(model, chain.refit, file.years)
                limited = assumed.under(chain.constraints.new_size_limit)
                limited = limited.monitored(chain.constraints.monitoring)
                if (data_plan, name) not in prepared:
                    prepared[data_plan, name] = chain.prepare(limited.observed, refit)
                procedure = prepared[data_plan, name]
                jobs[model_name, name] = Job(
                    model_name, name, limited, procedure, file.seed, file.years, outputs
                )
            except InputError as error:
                mistakes.append(f"procedures.{name}: {error}")
    if file.report.units and not stock.units.known:
        mistakes.append(
            "report.units: the stock's own units are unknown. State them with the key units."
        )
    last = stock.last_year + file.years
    for key, first in (("first_year", stock.first_year), ("rebuild_by", stock.last_year + 1)):
        if (year := getattr(file.study, key, None)) and not first <= year <= last:
            mistakes.append(
                f"study.{key} = {year} is not allowed. Use a year from {first} to {last}."
            )
    if (study := file.study) and study.rebuild_by and study.rebuild_by < (study.first_year or 0):
        mistakes.append("study.rebuild_by is before study.first_year. Change one of them.")
    refuse(mistakes, experiment.where)
    return Plan(experiment, stock, truths.assessed.history, models, jobs, truths)


def _idle_keys(experiment: Experiment, chains: dict[str, Chain], stock: Stock) -> dict[str, str]:
    """By procedure, on the keys that have no effect in any member of its table's grid."""
    found = {}
    for members in experiment.procedure_tables:
        idle = {name: chains[name].idle_keys(stock) for name in members if name in chains}
        if not any(idle.values()):
            continue
        acting = set().union(*(one.suited_to(stock).acting_keys(stock) for one in members.values()))
        for name, own in idle.items():
            if said := [why for key, why in own.items() if key not in acting]:
                found[name] = " ".join(said)
    return found


def _with_size(outputs: OutputSettings, stock: Stock) -> OutputSettings:
    """Large males are the same crab whichever stock is a model's truth."""
    if outputs.preferred_size is not None:
        return outputs
    return outputs.model_copy(update={"preferred_size": preferred_size(stock)})


def rehearse(job: Job) -> None:
    """Run the first years of one replicate. That compiles, once, every kernel that workers will
    load from the cache, and finds a rule that cannot work at all."""
    simulate(job, 0, 1, min(job.years, 2))
    if job.procedure.fallback and not job.procedure.chain.sees_truth:
        simulate(replace(job, procedure=job.procedure.fallback), 0, 1, 1)


def rehearse_all(plan: Plan) -> None:
    """Of a large grid, each model and each procedure once."""
    first_model, first_procedure = next(iter(plan.jobs))
    for (model, procedure), job in plan.jobs.items():
        if (
            len(plan.jobs) <= _MOST_REHEARSED
            or model == first_model
            or procedure == first_procedure
        ):
            rehearse(job)


def rough_seconds(chain: Chain) -> float:
    """For one replicate-year: only good enough to size blocks, and to tell small jobs from
    large."""
    stages = chain.stages.values()
    return max(one.rough_seconds for one in stages) * max(one.slows_by() for one in stages)
