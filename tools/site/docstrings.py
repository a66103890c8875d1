"""Gives the Python reference what `help` shows. Decorators complete the public functions'
docstrings and signatures on import, so the source alone does not have them."""

import inspect
from importlib import import_module

import griffe


class AsImported(griffe.Extension):
    def on_package(self, *, pkg, **_):
        if pkg.name != "mse":
            return
        for described in (pkg, pkg["tables"], pkg["figures"]):
            module = import_module(described.path)
            for name in module.__all__:
                if inspect.isfunction(function := getattr(module, name)):
                    member = described[name]
                    _complete(member.final_target if member.is_alias else member, function)


def _complete(described, function):
    if "__signature__" in vars(function):
        described.parameters = griffe.Parameters(
            *(
                griffe.Parameter(
                    one.name,
                    kind=griffe.ParameterKind[one.kind.name.lower()],
                    default=None if one.default is one.empty else repr(one.default),
                )
                for one in inspect.signature(function).parameters.values()
            )
        )
    # Only under the plural heading are the lines shown as code.
    text = inspect.getdoc(function).replace("\nExample:\n", "\nExamples:\n")
    described.docstring = griffe.Docstring(
        text, parent=described, parser="google", parser_options={"warn_missing_types": False}
    )
