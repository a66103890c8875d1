"""An experiment made ready to run. Whatever is wrong with it shows here, before anything is
written."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from mse.areas import Place
from mse.experiment.pairing import for_area, in_units_of, unpairable
from mse.experiment.reading import Experiment
from mse.experiment.truths import Truths
from mse.experiment.variables import fleet_variables
from mse.loop import Job, simulate
from mse.stocks import load_stock
from operating_models.catalog import with_units
from operating_models.common.errors import InputError, located
from operating_models.common.settings import refuse
from operating_models.population.fleet_shares import directed_labels
from operating_models.population.history import History
from operating_models.population.past_fishing import preferred_size
from operating_models.simulation.coupling import Coupling, past_mortality, past_recruitment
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
    areas: dict[str, "Plan"] = field(default_factory=dict)
    """Of a pair, what each area would be alone. All else here but `jobs` is the first area's."""

    @property
    def directed_fleets(self) -> dict[str, str]:
        """Their names by label, if some procedure gives them their own F."""
        chains = self.experiment.procedures.values()
        is_shared = any(chain.constraints.fleet_shares for chain in chains)
        return directed_labels(self.stock) if is_shared else {}

    @property
    def refits(self) -> dict[str, int]:
        """By procedure that has a stand-in: how many replicates it learns from."""
        return {name: job.refits for (_, name), job in self.jobs.items() if job.refits}

    @property
    def stock_name(self) -> str:
        names = {name: own.stock.name for name, own in self.areas.items()}
        if len(set(names.values())) > 1:
            return " and ".join(f"{stock} ({name})" for name, stock in names.items())
        areas = " and ".join(self.experiment.file.areas)
        return f"{self.stock.name} ({areas})" if areas else self.stock.name


def stock_of(experiment: Experiment) -> Stock:
    units = experiment.file.units
    stock = load_stock(experiment.stock)
    if not units or (experiment.stock_replaced and stock.units.known):
        return stock
    with located(f"{experiment.where}: units"):
        return with_units(stock, Units(units.biomass, units.numbers))


def truths_of(experiment: Experiment) -> Truths | dict[str, Truths]:
    """By area, for a pair."""
    if not experiment.areas:
        return Truths(stock_of(experiment), experiment.folder)
    found = {}
    for name, own in experiment.areas.items():
        with located(f"{experiment.where}: areas.{name}"):
            found[name] = Truths(stock_of(own), own.folder)
    return found


def make_plan(
    experiment: Experiment,
    stock: Stock | None = None,
    truths: Truths | dict[str, Truths] | None = None,
    workers: int = 1,
) -> Plan:
    """`truths` of an earlier plan with the same stock save fitting it again. `workers` share the
    refits."""
    refuse([*_fleets_in_areas(experiment), *_stand_ins_in_a_pair(experiment)], experiment.where)
    truths = truths or (Truths(stock, experiment.folder) if stock else truths_of(experiment))
    if isinstance(truths, dict):
        return _paired_plan(experiment, truths, workers)
    stock, file, mistakes = truths.assessed.stock, experiment.file, []
    models, jobs, shares = {}, {}, experiment.shares
    if shares and stock.areas > 1:
        mistakes.append("areas: this run holds two areas already, as its two sexes.")
    chains = {name: chain.suited_to(stock) for name, chain in experiment.procedures.items()}
    truths.search_refits(
        experiment.models.values(), [one.refit for one in chains.values()], workers
    )
    for name, settings in experiment.models.items():
        try:
            model = truths.model(settings, file.years)
            models[name] = model.split_by(shares) if shares else model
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
                if fleet_shares := chain.constraints.fleet_shares:
                    fleet_shares.sectors(model.stock)  # Another run may lack a fleet.
                procedure = procedure.split_by(shares, stock) if shares else procedure
                job = Job(model_name, name, limited, procedure, file.seed, file.years, outputs)
                refits = _refits(experiment.procedures[name], chain, file.replicates)
                jobs[model_name, name] = replace(job, refits=refits)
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
    plan = Plan(experiment, stock, truths.assessed.history, models, jobs, truths)
    for name in file.outputs.groups.keys() & fleet_variables(plan.directed_fleets):
        mistakes.append(f"outputs.groups.{name}: this name is taken. Use another.")
    refuse(mistakes, experiment.where)
    return plan


def _refits(stated: Chain, suited: Chain, replicates: int) -> int:
    """0 if there is no stand-in."""
    if count := stated.estimator and stated.estimator.replicates_to_learn_from():
        return count
    count = suited.constraints.refits or 0
    return count if suited.refits_a_model and count < replicates else 0


def _stand_ins_in_a_pair(experiment: Experiment) -> Iterator[str]:
    for name in experiment.procedures:
        chains = [own.procedures[name] for own in experiment.areas.values()]
        stated = {
            "refits": any(one.constraints.refits for one in chains),
            "learn_from": any(
                one.estimator and one.estimator.replicates_to_learn_from() for one in chains
            ),
        }
        for key in filter(stated.get, stated):
            yield f"procedures.{name}: {key} cannot be used with paired stocks. Remove it."


def _fleets_in_areas(experiment: Experiment) -> Iterator[str]:
    tables = experiment.areas.values() or ([experiment] if experiment.shares else [])
    for name in experiment.procedures:
        for key in ("allocation", "stays_open"):
            if any(getattr(own.procedures[name].constraints, key) for own in tables):
                yield f"procedures.{name}: {key} cannot be used with areas. Remove one of the two."


def _paired_plan(experiment: Experiment, truths: dict[str, Truths], workers: int) -> Plan:
    stocks = {name: own.assessed.stock for name, own in truths.items()}
    refuse(list(unpairable(stocks, experiment)), experiment.where)
    whole = next(iter(stocks.values()))
    areas = {
        name: make_plan(
            for_area(own, name, stocks[name], preferred_size(whole)), None, truths[name], workers
        )
        for name, own in experiment.areas.items()
    }
    first, jobs = next(iter(areas.values())), {}
    past = (past_recruitment(stocks).matrix, past_mortality(stocks).matrix)
    for model in first.models:
        with located(f"{experiment.where}: models.{model}"):
            coupling = Coupling.of({name: own.models[model] for name, own in areas.items()}, *past)
        places = [Place(name, coupling, *in_units_of(whole, own)) for name, own in stocks.items()]
        for procedure in experiment.procedures:
            job, *others = (
                replace(areas[place.name].jobs[model, procedure], place=place) for place in places
            )
            jobs[model, procedure] = replace(job, others=tuple(others))
    return replace(first, experiment=experiment, jobs=jobs, areas=areas)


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
    for own in job.by_stock:
        if own.procedure.fallback and not own.procedure.chain.sees_truth:
            alone = replace(own.model, shares={})
            simulate(
                Job(
                    own.model_name,
                    own.procedure_name,
                    alone,
                    own.procedure.fallback,
                    own.seed,
                    1,
                    own.outputs,
                ),
                0,
                1,
            )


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


def rough_seconds_of(job: Job) -> float:
    """With all of its stocks."""
    return sum(rough_seconds(own.procedure.chain) for own in job.by_stock)
