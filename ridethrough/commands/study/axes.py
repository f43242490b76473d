"""Reading `--vary KEY=A,B,C`."""

import json
import math
import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from adapters.reports.studies.findings import Cell
from config.errors import InputError

_NUMBER = r"\s*([-+]?\d+(?:\.\d+)?)\s*"
_RANGE = re.compile(":".join([_NUMBER] * 3))


@dataclass(frozen=True)
class Axis:
    key: str
    values: list[Any]

    @property
    def places(self) -> list[int]:
        """Of each value among the others: by size where all are numbers, else as given."""
        if not all(type(value) in (int, float) for value in self.values):
            return list(range(len(self.values)))
        return [sorted(self.values).index(value) for value in self.values]


def as_cell(value: Any) -> Cell:
    return value if isinstance(value, str | int | float) else json.dumps(value, default=str).strip('"')


def axes_of(texts: list[str], most_values: int) -> list[Axis]:
    axes = [_axis(text, most_values) for text in texts]
    for at, axis in enumerate(axes):
        for other in (each.key for each in axes[:at]):
            if f"{axis.key}.".startswith(f"{other}.") or other.startswith(f"{axis.key}."):
                raise InputError(
                    f"--vary {axis.key}: this is already varied by --vary {other}. Keep one of them."
                )
    return axes


def _axis(text: str, most_values: int) -> Axis:
    key, _, listed = (part.strip() for part in text.partition("="))
    if not (key and listed):
        raise InputError(
            f"--vary {text}: give a key and its values, such as planning.discount_rate=0.05,0.1."
        )
    if key == "currency":
        raise InputError(
            "--vary currency: it only names the money and converts no price, so the rows could not be "
            "compared. Vary the prices instead."
        )
    if found := _RANGE.fullmatch(listed):
        return Axis(key, _range(key, most_values, *map(Decimal, found.groups())))
    try:
        values = YAML(typ="safe", pure=True).load(f"[{listed}]")
    except (YAMLError, ValueError) as error:
        fix = "Write each as in the site file, with commas between them."
        raise InputError(f"--vary {key}: '{listed}' is not a list of values. {fix}") from error
    cells = list(map(as_cell, values))
    if twice := [cell for at, cell in enumerate(cells) if cell in cells[:at]]:
        raise InputError(
            f"--vary {key}: {twice[0]} is listed twice. Keep one, and write numbers with no separator."
        )
    return Axis(key, values)


def _range(key: str, most_values: int, first: Decimal, last: Decimal, step: Decimal) -> list[float]:
    if not step or (last - first) / step < 0:
        raise InputError(
            f"--vary {key}: steps of {step} do not lead from {first} to {last}. Write FROM:TO:STEP."
        )
    if (count := math.ceil((last - first) / step) + 1) > most_values:
        fix = "Take longer steps, or raise --max-plans."
        raise InputError(
            f"--vary {key}: that is {count:,} values, and the limit is {most_values:,} plans. {fix}"
        )
    kind = float if first % 1 or last % 1 or step % 1 else int
    return [*(kind(first + at * step) for at in range(count - 1)), kind(last)]  # the last step may be shorter
