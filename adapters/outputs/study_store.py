"""A study's finished rows on disk, each under a digest of all that went into it."""

import hashlib
from collections.abc import Iterator, Mapping, Set
from dataclasses import fields, is_dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar
from zipfile import is_zipfile

import numpy as np
from pydantic import BaseModel, TypeAdapter

from adapters.outputs.results import prepare_folder, write_text
from planner.studies.tasks import Answer, Status

ROW_FORMAT = 2
Result = TypeVar("Result")


def digest(*inputs: Any) -> str:
    """Equal for equal contents in any process, which a pickle is not. Another version gives another."""
    found = hashlib.sha256()
    for part in _parts((ROW_FORMAT, version("ridethrough"), inputs)):
        found.update(len(part).to_bytes(8) + part)
    return found.hexdigest()[:32]


def _parts(value: Any) -> Iterator[bytes]:
    if isinstance(value, np.ndarray):
        yield from (repr((value.dtype, value.shape)).encode(), value.tobytes())
        return
    if isinstance(value, BaseModel):  # a key that is left out may mean something other than its default
        inside: Any = [*value, value.model_fields_set]
    elif isinstance(value, Mapping):
        inside = list(value.items())
    elif is_dataclass(value):
        inside = [getattr(value, each.name) for each in fields(value) if each.compare]
    elif isinstance(value, Set | list | tuple):
        inside = sorted(value) if isinstance(value, Set) else value
    elif repr(value) == object.__repr__(value):
        inside = [each for name, each in vars(value).items() if not name.startswith("_")]  # but no caches
    else:
        yield repr(value).encode()
        return
    yield f"{type(value).__name__} {len(inside)}".encode()
    for each in inside:
        yield from _parts(each)


class RowStore:
    def __init__(self, out: Path) -> None:
        self._folder = out / ".rows"
        prepare_folder(out)
        prepare_folder(self._folder)

    def answer(self, key: str, result_type: type[Result]) -> Answer[Result] | None:
        """A row that cannot be read is done again."""
        try:
            status, result, note = _row_type(result_type).validate_json(self._path(key, "json").read_bytes())[
                1:
            ]
        except (OSError, ValueError):
            return None
        return Answer(status, result, note)

    def lessons(self, key: str) -> bytes:
        path = self._path(key, "npz")
        return path.read_bytes() if is_zipfile(path) else b""

    def keep(self, key: str, result_type: type[Result], answer: Answer[Result], lessons: bytes) -> None:
        """A failure may be the machine's, so it is not kept, and is tried again next time."""
        if answer.status == Status.FAILED:
            return
        if lessons:
            self._path(key, "npz").write_bytes(lessons)
        row = ROW_FORMAT, answer.status, answer.result, answer.note
        write_text(self._path(key, "json"), _row_type(result_type).dump_json(row).decode())

    def _path(self, key: str, suffix: str) -> Path:
        return self._folder / f"{key}.{suffix}"


def _row_type(result_type: Any) -> TypeAdapter[Any]:
    return TypeAdapter(tuple[int, Status, result_type | None, str])
