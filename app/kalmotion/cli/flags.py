"""An options model as the flags of a command."""

import inspect
from collections.abc import Callable
from typing import Annotated, TypeVar

import typer

from kalmotion.core.errors import Value

Command = TypeVar("Command", bound=Callable[..., None])


def with_flags(model: type[Value]) -> Callable[[Command], Command]:
    """Return a decorator that puts a flag for each field in place of `**options`. The model does the validating."""

    def decorate(command: Command) -> Command:
        parameters = [p for p in inspect.signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
        for name, field in model.model_fields.items():
            kind = bool | None if field.annotation is bool else str | None
            default = f"  [default: {field.default}]" if isinstance(field.default, str | float) else ""
            option = typer.Option(help=f"{field.description}{default}", metavar="VALUE", show_default=False)
            flag = Annotated[kind, option]  # type: ignore[valid-type]
            parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag))
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return command

    return decorate
