"""When the grid is down, and when that becomes known."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from config.fields import ClockSpan
from model.calendar import Calendar, in_clock_spans, minute_edges_s
from model.series import DAY_S, FOREVER_S, HOUR_S, Series, spans_of


class Outage(NamedTuple):
    start_s: float
    end_s: float
    announced_s: float = -FOREVER_S

    @property
    def is_foreseen(self) -> bool:
        """Whether it was known in time to charge a battery for it."""
        return self.announced_s <= self.start_s - HOUR_S


@dataclass(frozen=True)
class DailyOutages:
    spans: tuple[ClockSpan, ...]
    notice_hours: float | None


@dataclass(frozen=True)
class OutageSchedule:
    """All the outages that a site file lists, also those that nobody has been told of yet."""

    calendar: Calendar
    dated: tuple[Outage, ...] = ()
    daily: tuple[DailyOutages, ...] = ()

    def between(self, start_s: float, end_s: float) -> list[Outage]:
        outages = list(self.dated)
        for rule in self.daily:
            edges_s = minute_edges_s(start_s - DAY_S, end_s + DAY_S)
            down = in_clock_spans(self.calendar.local_s(edges_s[:-1]), rule.spans)
            spans_s = edges_s[np.column_stack(spans_of(down))].tolist()
            outages += [with_notice(first_s, last_s, rule.notice_hours) for first_s, last_s in spans_s]
        return sorted(outage for outage in outages if outage.end_s > start_s and outage.start_s < end_s)


class Announcements:
    """A schedule as a controller comes to know it."""

    _AHEAD_DAYS = 9  # beyond the longest horizon

    def __init__(self, schedule: OutageSchedule) -> None:
        self._schedule = schedule
        self._day: float | None = None
        self._in_sight: list[Outage] = []

    def known_at(self, time_s: float) -> list[Outage]:
        # The view moves a day at a time, so that a standing timetable does not look like hourly news.
        if self._day != (day := time_s // DAY_S):
            self._day, self._in_sight = (
                day,
                self._schedule.between(day * DAY_S, (day + self._AHEAD_DAYS) * DAY_S),
            )
        return [outage for outage in self._in_sight if outage.announced_s <= time_s < outage.end_s]


def with_notice(start_s: float, end_s: float, notice_hours: float | None) -> Outage:
    """An outage known so long ahead; with no notice stated, it has always been known."""
    return Outage(start_s, end_s, -FOREVER_S if notice_hours is None else start_s - notice_hours * HOUR_S)


def merged(outages: Iterable[Outage]) -> list[Outage]:
    """In order, with those that touch or overlap made one."""
    joined: list[Outage] = []
    for start_s, end_s, _ in sorted(outages):
        if joined and start_s <= joined[-1].end_s:
            joined[-1] = Outage(joined[-1].start_s, max(end_s, joined[-1].end_s))
        else:
            joined.append(Outage(start_s, end_s))
    return joined


def availability(outages: Iterable[Outage]) -> Series:
    """1 while the grid is up and 0 while it is down."""
    flips_s = [moment_s for outage in merged(outages) for moment_s in (outage.start_s, outage.end_s)]
    return Series(np.array([-FOREVER_S, *flips_s, FOREVER_S]), np.resize([1.0, 0.0], len(flips_s) + 1))
