"""A command whose `**options` are the declared arguments of its Python function."""

import inspect
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from types import NoneType
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, get_args

import typer

from mse.cli.first_words import Command
from mse.cli.flags import flag_of
from mse.cli.repeats import joined, pair, pairs
from operating_models.common.errors import InputError

if TYPE_CHECKING:
    from pydantic.fields import FieldInfo


class _Repeated(NamedTuple):
    """An option that may be given several times."""

    metavar: str
    read: Callable[[list[Any], str], Any] = lambda values, flag: values
    """From its values and its flag to the Python argument."""
    each: type = str


def _currencies(texts: list[str], flag: str) -> dict[str, str]:
    return pairs([text if "=" in text else f"{text}=" for text in texts], flag)


def _shares(texts: list[str], flag: str) -> dict[str, float]:
    named = pairs([text if "=" in text else f"default={text}" for text in texts], flag)
    shares = {}
    for name, text in named.items():
        try:
            shares[name] = float(text)
        except ValueError:
            raise InputError(f'{flag}: "{text}" is not a number such as 0.2.') from None
    return shares


_YEARS = _Repeated("YEARS", lambda periods, flag: joined(periods))
_REPEATED = {
    "bmsy_years": _YEARS,
    "discard_years": _YEARS,
    "males_above": _Repeated("MM", each=float),
    "currencies": _Repeated("COLUMN[=CV]", _currencies),
    "columns": _Repeated("OURS=THEIRS", pairs),
    "where": _Repeated("COLUMN=VALUE", lambda texts, flag: [pair(text, flag) for text in texts]),
    "sum_over": _Repeated("COLUMN"),
    "handling_mortality": _Repeated("[NAME=]RATE", _shares),
    "mature_male_share": _Repeated("[NAME=]SHARE", _shares),
    "fill": _Repeated("NAME=PREDICTOR", pairs),
    "fit_years": _Repeated("NAME=YEARS", pairs),
    "through_origin": _Repeated("NAME"),
    "directed": _Repeated("NAME"),
}


def add_declared(app: typer.Typer, name: str, command: Callable[..., None], declared: str) -> None:
    """`declared` is "module:Class". It is imported only when this command is used."""

    class Declared(Command):
        def get_params(self, ctx: Any) -> list[Any]:
            if not self.params:
                whole = _whole_command(command, declared)
                self.params, self.callback = whole.params, whole.callback
            return super().get_params(ctx)

    app.command(name, cls=Declared, help=inspect.getdoc(command))(lambda: None)


def _whole_command(command: Callable[..., None], declared: str) -> Any:
    from mse.arguments import listed

    def call(**given: Any) -> None:
        for name in given.keys() & _REPEATED.keys():
            given[name] = _REPEATED[name].read(list(given[name] or ()), flag_of(name))
        command(**given)

    module, _, name = declared.partition(":")
    fields = listed(getattr(import_module(module), name))
    first, *own, _options = inspect.signature(command).parameters.values()
    parameters = [
        first,
        *(_parameter(*named) for named in fields.items()),
        *(one.replace(kind=one.KEYWORD_ONLY) for one in own),
    ]
    vars(call)["__signature__"] = inspect.Signature(parameters)
    call.__annotations__ = {one.name: one.annotation for one in parameters}
    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    app.command(cls=Command)(call)
    return typer.main.get_command(app)


def _parameter(name: str, field: "FieldInfo") -> inspect.Parameter:
    from mse.arguments import keyword

    parameter, flag, about = keyword(name, field), flag_of(name), field.description
    if name in _REPEATED:
        metavar, _, each = _REPEATED[name]
        option = typer.Option(flag, metavar=metavar, help=f"{about} Repeat as needed.")
        values = list[float] if each is float else list[str]
        return parameter.replace(annotation=Annotated[values | None, option], default=None)
    if field.default is True:
        flag = f"{flag}/--no-{flag[2:]}"
    option = typer.Option(flag, help=about, show_default=not field.is_required())
    return parameter.replace(annotation=Annotated[_as_typed(field.annotation), option])


def _as_typed(annotation: Any) -> type:
    """Limits and fixed words are left for the Python function to check."""
    if annotation in (bool, int, float):
        return annotation  # type: ignore[no-any-return]
    if getattr(annotation, "__name__", "") == "PathLike":
        return Path
    inner = (_as_typed(one) for one in get_args(annotation) if one is not NoneType)
    return next((kind for kind in inner if kind is not str), str)
