"""What a study is made of: tasks that carry all their inputs, and the answers that come back."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Generic, Protocol, TypeVar

import numpy as np

from model.calendar import Calendar
from model.series import DAY_S, Bools
from planner.conflicts import Unmeetable

Result = TypeVar("Result", covariant=True)
_MARGIN_DAYS = 100  # more than a controller remembers, or looks ahead


class Status(StrEnum):
    OK = "ok"
    INFEASIBLE = "infeasible"
    FAILED = "failed"
    UNFINISHED = "unfinished"


@dataclass(frozen=True)
class Answer(Generic[Result]):
    status: Status
    result: Result | None = None
    note: str = ""  # why there is no result


class Task(Protocol[Result]):
    @property
    def result_type(self) -> type[Result]: ...

    @property
    def memory_mb(self) -> float:
        """At its peak, with the process that runs it."""

    @property
    def days_off(self) -> Bools:
        """For the days it reads. They bear on the result, and a calendar shows them only when asked."""

    def run(self, lessons: Sequence[bytes], threads: int) -> tuple[Result, bytes]:
        """Given what its neighbours learnt. It also returns what it learnt itself, which may be nothing."""


@dataclass(frozen=True, eq=False)
class Job(Generic[Result]):
    """It waits for its neighbours, nearest first. So the order in which jobs end never changes a result."""

    task: Task[Result]
    neighbours: Sequence["Job[Result]"] = ()


def days_off_in(calendar: Calendar, start_s: float, end_s: float) -> Bools:
    """In a span and around it. Every planned year is laid on the data's own dates."""
    days = np.arange(start_s // DAY_S - _MARGIN_DAYS, end_s // DAY_S + _MARGIN_DAYS)
    return calendar.are_holidays(days.astype(np.int64))


def attempt(task: Task[Result], lessons: Sequence[bytes], threads: int) -> tuple[Answer[Result], bytes]:
    """Whatever goes wrong with one task is its answer, so that the study goes on."""
    try:
        result, learnt = task.run(lessons, threads)
    except Unmeetable as conflict:
        words = str(conflict)
        return Answer(Status.INFEASIBLE, note=words[0].upper() + words[1:]), b""
    except Exception as error:
        return Answer(Status.FAILED, note=f"{type(error).__name__}: {error}"), b""
    return Answer(Status.OK, result), learnt
