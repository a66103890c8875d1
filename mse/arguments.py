"""The arguments of public functions: their help, and the forms in which a notebook gives them."""

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from pydantic.fields import FieldInfo

from operating_models.common.settings import Settings, as_declared, takes_only_whole, validated

P = ParamSpec("P")
R = TypeVar("R")
S = TypeVar("S", bound=Settings)

SHARED = {
    "experiment": "A built-in name, a TOML file, or a dictionary with the same keys.",
    "stock": "A built-in name, a stock folder, a GMACS run folder, or a stock from `load_stock`, "
    "which may have been edited.",
    "replicates": "For each model and procedure, in place of the experiment's.",
    "years": "To project, in place of the experiment's.",
    "seed": "Of all random numbers, in place of the experiment's.",
    "workers": "1 runs in this process; more use Ray. Default: all cores for a large job.",
    "address": "HOST:PORT of a running Ray cluster.",
    "results": "What `run` or `open_results` gives.",
    "units": 'Of biomass: "t", "kt", "million lb" and others. Default: the report\'s.',
    "baseline": "The procedure that the others are compared with. Default: the report's.",
    "curve": '"beverton-holt" or "ricker".',
    "steepness": 'Of that curve, or "f35" for the one with F_MSY at F35%. Default: the stock\'s.',
}
"""Arguments that mean the same in several functions."""


def public(function: Callable[P, R], shared: Mapping[str, str] = SHARED) -> Callable[P, R]:
    """Add to the docstring's "Args:" the `shared` arguments that it lacks, and take 30.0 or a NumPy
    integer where a whole number belongs."""
    signature = inspect.signature(function)
    whole = [name for name, p in signature.parameters.items() if takes_only_whole(p.annotation)]

    @wraps(function)
    def called(*args: P.args, **kwargs: P.kwargs) -> R:
        for name in kwargs.keys() & whole:
            kwargs[name] = as_declared(kwargs[name], whole=True)
        return function(*args, **kwargs)

    called.__doc__ = _with_arguments(inspect.getdoc(function) or "", signature, shared)
    return called


def taking(options: type[S]) -> Callable[[Callable[[Any, S], R]], Callable[..., R]]:
    """Make a public function of `function(source, options)`. Its keyword arguments, with their
    defaults, limits and help, are the fields of `options`."""

    def make(function: Callable[[Any, S], R]) -> Callable[..., R]:
        first, fields = next(iter(inspect.signature(function).parameters.values())), listed(options)
        signature = inspect.Signature([first, *(keyword(*pair) for pair in fields.items())])

        @wraps(function)
        def called(*args: Any, **kwargs: Any) -> R:
            given = signature.bind(*args, **kwargs).arguments
            return function(given.pop(first.name), validated(options, given, function.__name__))

        meanings = {name: field.description or "" for name, field in fields.items()}
        called.__doc__ = _with_arguments(inspect.getdoc(function) or "", signature, meanings)
        vars(called)["__signature__"] = signature
        return called

    return make


def listed(options: type[Settings]) -> dict[str, FieldInfo]:
    """Its own fields, and then those that it shares."""
    fields = options.model_fields
    return {name: fields[name] for name in inspect.get_annotations(options)} | fields


def keyword(name: str, field: FieldInfo) -> inspect.Parameter:
    default = inspect.Parameter.empty if field.is_required() else field.default
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default)


def _with_arguments(doc: str, signature: inspect.Signature, shared: Mapping[str, str]) -> str:
    """With every argument under "Args:", in the order of the signature."""
    about, heading, example = doc.partition("\n\nExample:")
    about, _, own = about.partition("\n\nArgs:")
    meanings = {**shared, **dict(re.findall(r"\n    (\w+): (.*(?:\n     .*)*)", own))}
    entries = [
        textwrap.fill(
            f"{name}: {' '.join(meanings[name].split())}",
            96,
            initial_indent=" " * 4,
            subsequent_indent=" " * 8,
            break_on_hyphens=False,
        )
        for name in signature.parameters
        if name in meanings
    ]
    return "\n".join([f"{about}\n\nArgs:", *entries]) + heading + example


def publish(
    module: dict[str, Any], shared: Mapping[str, str], examples: Mapping[str, tuple[str, str]]
) -> None:
    """Make public the tables or figures in a module's `__all__`. `examples` gives some of them a
    built-in experiment of their own, and what follows the results in the call."""
    for name in module["__all__"]:
        module[name] = function = public(module[name], {**SHARED, **shared})
        if "Example:" not in (doc := function.__doc__ or ""):
            study, more = examples.get(name, ("harvest-strategies", ""))
            call = f'{module["__name__"]}.{name}(mse.run("{study}", replicates=20){more})'
            function.__doc__ = f"{doc}\n\nExample:\n    >>> {call}"
