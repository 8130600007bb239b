"""A Griffe extension. `painjax.run` gets its parameters and their texts as it is imported, so the site imports it."""

import inspect
from typing import Any

import griffe

import painjax


class RunAsImported(griffe.Extension):
    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        if func.path != "painjax.api.run.run":
            return
        assert func.docstring and painjax.run.__doc__
        func.docstring.value = painjax.run.__doc__
        parameters = (
            griffe.Parameter(
                one.name,
                kind=griffe.ParameterKind[one.kind.name.lower()],
                default=None if one.default is one.empty else repr(one.default),
                annotation=one.annotation,
            )
            for one in inspect.signature(painjax.run).parameters.values()
        )
        func.parameters = griffe.Parameters(*parameters)
