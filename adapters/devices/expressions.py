"""The small expressions in a profile. They are Jinja's, and run in its sandbox."""

from collections.abc import Callable
from functools import cache
from typing import Any

from jinja2 import StrictUndefined, TemplateError, Undefined, meta
from jinja2.sandbox import SandboxedEnvironment

MISSING: Any = object()  # an expression needed something that is not known
_ENGINE = SandboxedEnvironment(undefined=StrictUndefined)
_ENGINE.globals.clear()


class BadValue(ValueError):
    """What a device said does not fit the expression."""


def _number(value: Any) -> Any:
    """A filter that refuses nonsense, so that it cannot take the place of a value that is sent only on
    change.
    """
    if (
        value is None
        or isinstance(value, Undefined)
        or (isinstance(value, int | float) and abs(value) < 1e18)
    ):
        return value
    raise BadValue("not a number that a device could mean")


_ENGINE.filters["number"] = _number


@cache
def names_in(source: str, is_template: bool = False) -> frozenset[str]:
    """Raises ValueError where it is not well formed."""
    try:
        _template(source) if is_template else _expression(source)
        tree = _ENGINE.parse(source if is_template else f"{{{{ {source} }}}}")
        return frozenset(meta.find_undeclared_variables(tree))
    except TemplateError as error:
        raise ValueError(error.message) from error


def evaluate(source: str, variables: dict[str, Any]) -> Any:
    try:
        result = _expression(source)(variables)
        if isinstance(result, list) and any(isinstance(each, Undefined) for each in result):
            return MISSING
    except TemplateError:
        return MISSING
    except (TypeError, ValueError, ArithmeticError) as error:
        raise BadValue(f"{error!s:.80}") from error
    return MISSING if isinstance(result, Undefined) else result


def holds(source: str, variables: dict[str, Any]) -> bool:
    """A condition that cannot be worked out does not."""
    try:
        return (result := evaluate(source, variables)) is not MISSING and bool(result)
    except BadValue:
        return False


def render(source: str, variables: dict[str, Any]) -> str:
    try:
        return _template(source)(variables)
    except (TemplateError, TypeError, ValueError, ArithmeticError) as error:
        raise BadValue(f"{error!s:.80}") from error


@cache
def _expression(source: str) -> Callable[..., Any]:
    return _ENGINE.compile_expression(source, undefined_to_none=False)


@cache
def _template(source: str) -> Callable[..., str]:
    return _ENGINE.from_string(source).render
