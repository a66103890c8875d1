"""The module paths and names of earlier releases, which go on importing."""

import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from inspect import signature
from operator import attrgetter
from types import ModuleType
from typing import Any

_MOVED_TOGETHER = {
    ("mse.assessing", "assessments"): "assess diagnostics estimate_figures fit_figures",
    (
        "mse.stock_status.discards",
        "discard_mortality",
    ): "assumptions catch_tables mortality regression yearly_table",
    ("mse.stock_status", "reference_points"): "f35 maximin simulated_data specification",
    (
        "mse.stock_status.f35",
        "reference_points.f35",
    ): "curve_tables curves distribution observed_selectivity sources stock_curves",
    (
        "mse.stock_status.fits",
        "assessments",
    ): "assess diagnostics estimate_figures fit_figures fit_report summary survey_table",
    (
        "mse.stock_status.hindcast",
        "hindcasts",
    ): "figures forecast hindcast report result summary",
    ("mse.stock_status.risk", "risk_table"): "files of_the_fit of_the_stock result risk",
    ("operating_models", "data"): "agreement monitoring observations schedule series",
    ("operating_models", "common"): "arrays compiled errors numerics settings",
    (
        "operating_models",
        "population",
    ): "averaging dynamics growth history measures productivity projection stock_recruit",
    ("operating_models.files", "stock_folders"): "stock_folder stock_schema stock_tables",
    (
        "operating_models.gmacs",
        "gmacs.finished_run",
    ): "compositions labels output rates recovery weights",
    ("operating_models", "equilibrium"): "msy per_recruit reference_points",
    (
        "procedures.assessment",
        "assessment.simple",
    ): "fitting francis laplace life_history parameters selectivity",
    ("procedures.assessment", "assessment.engine"): "objective population_kernels quasi_newton",
    ("procedures.user_rules", "operating_models.user_code"): "code_reading fingerprints user_code",
}
"""By old and new folder, the modules that kept their names."""

MOVED = {
    f"{old}.{name}": f"{new}.{name}"
    for (old, new), names in _MOVED_TOGETHER.items()
    for name in names.split()
} | {
    "mse.analysis.grids": "analysis.over_two_parameters",
    "mse.analysis.headline_precision": "analysis.precision report.study report.studies.buffers "
    "report.studies.currency report.studies.rebuilding",
    "mse.analysis.metrics": "experiment.metrics",
    "mse.assessing": "",
    "mse.assessing.f35": "reference_points.f35",
    "mse.assessing.quantities": "",
    "mse.assessing.report": "assessments.fit_report",
    "mse.experiment.tier4_notes": "experiment.cautions",
    "mse.limits": "reference_points.specification",
    "mse.report.studies.across_models": "report.studies.harvest_strategies "
    "report.studies.retrospective",
    "mse.report.studies.on_grids": "report.studies.buffers report.studies.control_rule",
    "mse.report.studies.outlook": "report.studies.projection",
    "mse.report.studies.sections": "report.study",
    "mse.results.variables": "experiment.variables",
    "mse.running.cautions": "experiment.cautions",
    "mse.running.plan": "experiment.plan",
    "mse.stock_status": "",
    "mse.stock_status.discards": "discard_mortality",
    "mse.stock_status.fits": "assessments",
    "mse.stock_status.fits.assessed": "assessments.result",
    "mse.stock_status.fits.assessment": "assessments.result",
    "mse.stock_status.fits.compare": "assessments.several_runs",
    "mse.stock_status.fits.comparison": "assessments.side_by_side",
    "mse.stock_status.fits.comparison_report": "assessments.side_by_side_report",
    "mse.stock_status.fits.gmacs_assess": "assessments.real_data_fits",
    "mse.stock_status.fits.gmacs_assessed": "assessments.result",
    "mse.stock_status.fits.gmacs_diagnostics": "",
    "mse.stock_status.fits.gmacs_quantities": "",
    "mse.stock_status.fits.gmacs_series": "",
    "mse.stock_status.fits.quantities": "",
    "mse.stock_status.fits.real_data_options": "assessments.real_data_fits",
    "mse.stock_status.fits.simple_series": "",
    "mse.stock_status.hindcast": "hindcasts",
    "mse.stock_status.hindcast.earlier_stock": "",
    "mse.stock_status.hindcast.later_recruits": "hindcasts.old_calls",
    "mse.stock_status.hindcast.peels": "hindcasts.peels hindcasts.old_assessors",
    "mse.stock_status.hindcast.real_catches": "operating_models.simulation.real_catches",
    "mse.stock_status.posterior": "posterior.sampling",
    "mse.stock_status.posterior_report": "posterior.report",
    "mse.stock_status.posterior_summary": "posterior.summary",
    "mse.stock_status.risk": "risk_table",
    "mse.stock_status.tier4_columns": "survey_tier4.columns",
    "mse.stock_status.tier4_files": "survey_tier4.saving",
    "mse.stock_status.tier4_history": "survey_tier4.past_years",
    "mse.stock_status.tier4_records": "survey_tier4.records",
    "mse.stock_status.tier4_table": "survey_tier4.this_year",
    "mse.tier4_table": "survey_tier4.this_year",
    "operating_models.files.grids": "files.sheets",
    "operating_models.files.tables": "files.table_reader",
    "operating_models.gmacs.data": "gmacs.finished_run.catches_and_indices",
    "operating_models.gmacs.inputs": "gmacs.input_files.run_folder gmacs.input_files.dimensions "
    "gmacs.input_files.projection_file gmacs.input_files.values",
    "operating_models.simulation.model": "simulation.operating_model",
    "procedures.assessment.draws.fitted": "assessment.model_choice",
    "procedures.assessment.fitted_series": "assessment.simple.fitted_series "
    "assessment.simple.old_series",
    "procedures.assessment.gear_kernels": "assessment.simple.selectivity",
    "procedures.assessment.gmacs.standard_errors": "",
    "procedures.assessment.layout": "assessment.simple.work assessment.simple.parameters",
    "procedures.assessment.model": "assessment.simple.simple_model",
    "procedures.assessment.results": "assessment.simple.reconstruction",
    "procedures.assessment.simple.as_description": "assessment.simple.work",
    "procedures.assessment.simple.structure": "assessment.simple.work assessment.simple.parameters",
    "procedures.user_code": "operating_models.user_code.user_code",
    "procedures.user_stages": "user_rules.user_stages",
}
"""By old path, the modules of the same package that now hold its contents."""

_INPUTS, _GMACS = "operating_models.gmacs.input_files", "procedures.assessment.gmacs"
_SIMPLE = "procedures.assessment.simple"
_OF_THE_TABLES = {
    "Data": f"{_SIMPLE}.work:ReplicateData",
    "Work": f"{_SIMPLE}.work:Workspace",
} | {
    form: f"{_SIMPLE}.fitted_series:Form.{form}"
    for form in ("LOGNORMAL", "MULTINOMIAL", "ROBUST_NORMAL", "ROBUST_LOGNORMAL")
}

_FITS, _OLD_CALLS = "mse.stock_status.fits", "mse.assessments.old_calls"
_RESULT = "mse.assessments.result:AssessmentResult"
_PROTOCOL = "procedures.assessment.fitted_assessment:FittedAssessment"
_TITLES = {"MODELS": "procedures.assessment.fitted_assessment:TITLES"}
_CLI = "mse.cli.old_names"


def _now_in(module: str, names: str) -> dict[str, str]:
    return {name: f"{module}:{name}" for name in names.split()}


_OF_DIAGNOSTICS = _now_in(_OLD_CALLS, "diagnose")
_OF_DIAGNOSTICS |= _now_in(f"{_SIMPLE}.predictions", "likelihood_components")
_OF_QUANTITIES = _now_in(_OLD_CALLS, "quantities delta_method")
_OF_QUANTITIES |= _now_in("procedures.assessment.delta_method", "Uncertainty interval")
_OF_ASSESS = _now_in(_OLD_CALLS, "Assessed MODELS")
_OF_ASSESS |= _now_in("procedures.assessment.option_sets", "STATE_SPACE_DEFAULTS")

RENAMED: dict[str, dict[str, str]] = {
    "mse.assessing.assess": _OF_ASSESS,
    "mse.assessing.diagnostics": _OF_DIAGNOSTICS,
    "mse.assessing.quantities": _OF_QUANTITIES,
    f"{_FITS}.assess": _OF_ASSESS,
    f"{_FITS}.assessed": _now_in(_OLD_CALLS, "Assessed"),
    f"{_FITS}.assessment": _now_in("procedures.assessment.fit_account", "Subject SeriesFit")
    | {"Assessment": _RESULT, "Curve": "procedures.assessment.fit_account:FittedCurve"},
    f"{_FITS}.diagnostics": _OF_DIAGNOSTICS,
    f"{_FITS}.gmacs_assess": _now_in(_OLD_CALLS, "assess_gmacs")
    | _now_in("mse.assessments.assess", "require_outside_runs"),
    f"{_FITS}.gmacs_assessed": _now_in(_OLD_CALLS, "GmacsAssessed")
    | _now_in(f"{_GMACS}.gmacs_account", "PIN_FILE JITTER_PIN_FILE"),
    f"{_FITS}.gmacs_diagnostics": {"diagnose": f"{_OLD_CALLS}:diagnose_gmacs"},
    f"{_FITS}.gmacs_quantities": _now_in(_OLD_CALLS, "uncertainty")
    | {"quantities": f"{_OLD_CALLS}:gmacs_quantities"},
    f"{_FITS}.gmacs_series": _now_in(f"{_GMACS}.predictions", "series_fits curves likelihood"),
    f"{_FITS}.quantities": _OF_QUANTITIES,
    f"{_FITS}.simple_series": _now_in(f"{_SIMPLE}.predictions", "series_fits curves"),
    f"{_FITS}.summary": _now_in("mse.assessments.result", "LIMIT_LABELS limit_rows"),
    "mse.stock_status.hindcast.earlier_stock": _now_in(f"{_SIMPLE}.earlier_stock", "earlier_stock"),
    "mse.stock_status.hindcast.forecast": _now_in("mse.hindcasts.old_calls", "project"),
    "mse.stock_status.hindcast.summary": _TITLES,
    "mse.stock_status.risk.result": _TITLES,
    "procedures.assessment.draws.fitted": {
        "Fitted": _PROTOCOL,
        "FittedGmacs": "procedures.assessment.old_fits:FittedGmacs",
        "FittedSimple": "procedures.assessment.old_fits:FittedSimple",
    },
    f"{_GMACS}.peels": _now_in(_OLD_CALLS, "peeled_mmb"),
    f"{_GMACS}.standard_errors": _now_in(_OLD_CALLS, "with_errors"),
    f"{_SIMPLE}.simple_model": {"FEWEST_YEARS": f"{_SIMPLE}.simple_model:FEWEST_MODELLED_YEARS"},
    "mse.stock_status.discards.assumptions": {
        "Options": "mse.discard_mortality.options:DiscardOptions"
    },
    "mse.stock_status.discards.catch_tables": {
        "Fleet": "mse.discard_mortality.catch_tables:FleetCatches"
    },
    "mse.stock_status.discards.mortality": {"Part": "mse.discard_mortality.mortality:DeadCrab"},
    "mse.stock_status.tier4_records": {"Layout": "mse.survey_tier4.records:TableLayout"},
    "operating_models.simulation.mortality": {
        "Mortality": "operating_models.simulation.mortality:FutureMortality"
    },
    "operating_models.simulation.operating_model": {
        "Uncertainty": "operating_models.simulation.operating_model:UncertaintySettings"
    },
    "operating_models.simulation.recruitment": {
        "Recruitment": "operating_models.simulation.recruitment:FutureRecruitment"
    },
    "operating_models.gmacs.finished_run.output": {
        "Section": "operating_models.gmacs.finished_run.output:OutputSection"
    },
    f"{_INPUTS}.control_curves": {
        "Curve": f"{_INPUTS}.control_curves:CurveControl",
        "ALL": f"{_INPUTS}.codes:CurveKind.ALL",
        "NONE": f"{_INPUTS}.codes:CurveKind.NONE",
        "TABLE": f"{_INPUTS}.codes:CurveKind.TABLE",
    },
    f"{_INPUTS}.control_file": {
        "UNFISHED": f"{_INPUTS}.codes:InitialState.UNFISHED",
        "FISHED": f"{_INPUTS}.codes:InitialState.FISHED",
        "FREE": f"{_INPUTS}.codes:InitialState.FREE",
        "SCALED": f"{_INPUTS}.codes:InitialState.SCALED",
        "EMPTY": f"{_INPUTS}.codes:InitialState.EMPTY",
    },
    f"{_INPUTS}.control_life": {
        "Mortality": f"{_INPUTS}.control_life:MortalityControl",
        "Process": f"{_INPUTS}.control_life:LifeProcess",
    },
    f"{_INPUTS}.dimensions": {"Layout": f"{_INPUTS}.dimensions:RunLayout"},
    f"{_INPUTS}.projection_file": {"Projection": f"{_INPUTS}.projection_file:ProjectionFile"},
    "operating_models.gmacs.inputs": {
        "Layout": f"{_INPUTS}.dimensions:RunLayout",
        "Projection": f"{_INPUTS}.projection_file:ProjectionFile",
    },
    "procedures.assessment.engine.description": {
        "Fishing": "procedures.assessment.engine.description:FleetFishing"
    },
    "procedures.assessment.engine.layout": {
        "Population": "procedures.assessment.engine.layout:PopulationSteps",
        "Scratch": "procedures.assessment.engine.layout:SpareVectors",
    },
    f"{_GMACS}.life_history": {
        "Recruitment": f"{_GMACS}.life_history:RecruitFormulas",
        "Start": f"{_GMACS}.life_history:InitialNumbers",
    },
    f"{_GMACS}.sizes": {"Part": f"{_GMACS}.sizes:JoinedPart"},
    "procedures.assessment.layout": _OF_THE_TABLES,
    f"{_SIMPLE}.parameters": {"Parameter": f"{_SIMPLE}.parameters:LogParameter"},
    f"{_SIMPLE}.structure": _OF_THE_TABLES,
    f"{_SIMPLE}.work": {"Work": f"{_SIMPLE}.work:Workspace"},
    "mse.analysis.comparison": {
        "RELATIVE_TOLERANCE": "mse.analysis.precision:RELATIVE_TOLERANCE",
        "SHARE_TOLERANCE": "mse.analysis.precision:SHARE_TOLERANCE",
        "precision": "mse.report.study:precision",
    },
    "mse.experiment.from_history.estimates": {
        "SNOW_CRAB_CURRENCIES": "operating_models.species:SNOW_CRAB_CURRENCIES"
    },
    "mse.experiment.tier4_notes": {
        "tier4_cautions": "mse.experiment.cautions:about_stages",
        "tier4_intervals": "mse.experiment.cautions:first_limits",
    },
    "procedures.chain": {"largest_share_cv": "procedures.constraints:largest_share_cv"},
    "procedures.limits.tier4_uncertainty": {
        "likely_series": "procedures.estimators.from_survey:likely_series"
    },
    "mse.cli.stocks": _now_in("mse.cli", "assess_command f35_command tier4_command")
    | {"COMMANDS": f"{_CLI}:OF_STOCKS", "Table": f"{_CLI}:Table"},
    "mse.cli.experiments": {"COMMANDS": f"{_CLI}:OF_EXPERIMENTS"},
    "mse.cli.discards": _now_in(_CLI, "Names"),
    "mse.cli.tier4_history": _now_in(_CLI, "Names Number"),
    "mse.cli.options": {"Decimal": f"{_CLI}:Text", "Sheet": f"{_CLI}:Text"}
    | _now_in(_CLI, "Columns"),
    f"{_GMACS}.versions": _now_in(f"{_INPUTS}.build_table", "JoiningRule"),
    "procedures.assessment.fitting": _now_in(
        "procedures.assessment.engine.evaluator", "one_thread"
    ),
    "mse.stock_status.hindcast.later_recruits": {"Process": "mse.hindcasts.old_calls:DrawnProcess"},
    "mse.report.style": {"Series": "mse.report.style:DrawnProcedure"},
    "mse.results.cells": {"Survey": "mse.results.cells:Inventory"},
    "mse.results.record": {"Record": "mse.results.record:StoreRecord"},
    "operating_models.files.table_reader": {
        "Table": "operating_models.files.table_reader:InputTable"
    },
}
"""By released module, moved or not, where each name that left it now is: "new.module:New"."""

_FOLDERS = {name.rpartition(".")[0] for name in MOVED}


def made_by(make: Callable[..., object], now: type) -> type:
    """A released class that is `now` another: calling it takes its old arguments, and the
    instances of the new class count as its own."""

    class Released(type):
        def __call__(cls, *arguments: Any, **keywords: Any) -> object:
            return make(*arguments, **keywords)

        def __instancecheck__(cls, one: object) -> bool:
            return isinstance(one, now)

        def __getattr__(cls, name: str) -> Any:
            return getattr(now, name)

    return Released(now.__name__, (), {"__signature__": signature(make)})


def _answer_to_old_names(module: ModuleType, path: str) -> None:
    """Have a module find the names that left `path`, each imported only when asked for."""
    renamed, own = RENAMED.get(path, {}), vars(module).get("__getattr__")

    def find(name: str) -> Any:
        if name in renamed:
            home, _, new = renamed[name].partition(":")
            return attrgetter(new)(import_module(home))
        if own:
            return own(name)
        raise AttributeError(f"module '{module.__name__}' has no attribute '{name}'")

    if renamed:
        vars(module)["__getattr__"] = find


class _SourceWithOldNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _answer_to_old_names(module, self.name)


class _OldNames(MetaPathFinder, Loader):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in MOVED:
            return ModuleSpec(name, self, is_package=name in _FOLDERS)
        spec = PathFinder.find_spec(name, path) if name in RENAMED else None
        if spec and spec.origin:
            spec.loader = _SourceWithOldNames(name, spec.origin)
        return spec

    def exec_module(self, module: ModuleType) -> None:
        path = module.__name__
        package = path.partition(".")[0]
        homes = [
            import_module(home if home.startswith("operating_models.") else f"{package}.{home}")
            for home in MOVED[path].split()
        ]
        if len(homes) == 1 and path not in _FOLDERS:
            sys.modules[path] = homes[0]
        else:
            for home in homes:
                vars(module).update({k: v for k, v in vars(home).items() if not k.startswith("__")})
        _answer_to_old_names(sys.modules[path], path)


def install() -> None:
    # First, since an upgrade in place may leave an old folder that holds only cached bytecode.
    sys.meta_path.insert(0, _OldNames())
