"""Everything that a schema finds wrong with a file's keys, at once and in words."""

import re
from copy import deepcopy
from typing import Any, NamedTuple

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from config.changes import Keys
from config.errors import InputError
from config.fields import KeyProblem, SeriesOptions, StrayKeys

MOST_FAULTS = 50
REQUIRED = "this key is required. Add it."
_FIXES = {
    "float_type": "needs a number, with a decimal point and no unit or quotes",
    "int_type": "needs a whole number, with no unit or quotes",
    "bool_type": "needs true or false",
    "string_type": "needs text; put it in quotes",
    "list_type": "needs a list, such as [a, b]",
    "dict_type": "needs names, each with its keys indented below it",
    "model_type": "needs keys, indented below it or in {braces}",
}


class Fault(NamedTuple):
    keys: Keys
    message: str


def all_faults(schema: type[BaseModel], content: Any) -> tuple[list[Fault], Any]:
    """Also returns the content as far as it could be mended.

    One fault hides those that are looked for after it. So each is mended, or its key taken out, and the
    rest is checked again; what follows only from that is not reported.
    """
    content = _unshared(content)
    faults: dict[Fault, None] = {}
    removed: set[Keys] = set()
    for _ in range(MOST_FAULTS):
        try:
            schema.model_validate(content)
            break
        except ValidationError as error:
            found = [each for details in error.errors() for each in _explained(details)]
        new = [
            (fault, meant) for fault, meant in found if fault not in faults and not _follows(fault, removed)
        ]
        faults |= dict.fromkeys(fault for fault, _ in new)
        before = deepcopy(content)
        for fault, meant in new[:MOST_FAULTS]:
            removed |= _mend(content, fault.keys, meant)
        if content == before or len(faults) >= MOST_FAULTS:
            break
    return list(faults), content


def _unshared(content: Any) -> Any:
    """A copy in which what an alias shared stands twice."""
    if isinstance(content, dict):
        return {key: _unshared(value) for key, value in content.items()}
    return list(map(_unshared, content)) if isinstance(content, list) else content


def _follows(fault: Fault, removed: set[Keys]) -> bool:
    if fault.message == REQUIRED or fault.message.startswith("unknown key"):
        return fault.keys in removed
    # A check of several keys may have met a default in the place of one that was taken out.
    return any(
        keys == fault.keys or re.search(rf"\b{re.escape(str(keys[-1]))}\b", fault.message) for keys in removed
    )


def _mend(content: Any, keys: Keys, meant: str | None) -> set[Keys]:
    """Renames a misspelt key, or takes out a key with a plain value, and returns what is gone."""
    while keys and isinstance(keys[-1], int) and not isinstance(_at(content, keys[:-1]), dict):
        keys = keys[:-1]
    section = _at(content, keys[:-1])
    if not keys or not isinstance(section, dict) or keys[-1] not in section:
        return set()
    value = section[keys[-1]]
    if meant and meant not in section:
        section[meant] = section.pop(keys[-1])
        return set()
    holds_sections = isinstance(value, dict) or (
        isinstance(value, list) and any(isinstance(each, dict) for each in value)
    )
    if holds_sections and meant is None:
        return set()
    del section[keys[-1]]
    return {keys} if meant is None else set()


def _at(content: Any, keys: Keys) -> Any:
    try:
        for key in keys:
            content = content[key]
    except (LookupError, TypeError):
        return None
    return content


def _explained(details: ErrorDetails) -> list[tuple[Fault, str | None]]:
    """Each fault, and for a stray key the one that was meant, or '' if none was."""
    cause = details.get("ctx", {}).get("error")
    keys, message = explain(details)
    if isinstance(cause, StrayKeys):
        return [(Fault((*keys[:-1], key), words), meant) for key, words, meant in cause.strays]
    return [(Fault(keys, message), None)]


def explain(details: ErrorDetails) -> Fault:
    # Pydantic puts the tag of a union's branch into the path.
    keys = tuple(key for key in details["loc"] if not re.fullmatch(r"<\w+>|\[key\]", str(key)))
    cause = details.get("ctx", {}).get("error")
    if isinstance(cause, KeyProblem):
        return Fault((*keys, *cause.keys), str(cause))
    if cause is not None:
        return Fault(keys, str(cause))
    if details["type"] == "missing":
        return Fault(keys, REQUIRED)
    fix = _FIXES.get(details["type"], details["msg"].removeprefix("Input "))
    given = details["input"]
    if details["type"] == "float_type" and "<number>" in details["loc"]:
        fix = "needs a number with a decimal point and no unit or quotes, or {file: ..., column: ...}"
    if details["type"] == "float_type" and (percent := re.fullmatch(r"(-?\d{1,3}(\.\d+)?) ?%", str(given))):
        fix = f"needs a number, not a percentage. Write {float(percent[1]) / 100:g}"
    if _may_be_secret(keys, details):
        return Fault(keys, f"{fix}.")
    shown = "a list" if isinstance(given, list) else "keys" if isinstance(given, dict) else f"{given!r:.60}"
    return Fault(keys, f"{fix} (found {shown}).")


def _may_be_secret(keys: Keys, details: ErrorDetails) -> bool:
    """A token or a private address gets pasted in the place of its section, or of the name that holds it."""
    is_holder = any(str(key).endswith(("_env", "_file")) for key in keys[-1:])
    return is_holder or details["type"] == "model_type"


def series_options(flags: dict[str, Any]) -> SeriesOptions:
    """From the command line, whose flags are a series' keys."""
    try:
        return SeriesOptions.model_validate(flags)
    except ValidationError as error:
        faults = map(explain, error.errors())
        raise InputError(
            "\n".join(f"--{str(keys[0]).replace('_', '-')}: {words}" for keys, words in faults)
        ) from error
