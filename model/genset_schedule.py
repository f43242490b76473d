"""A genset group's timetable: its quiet hours, and the deliveries that fill its tank."""

from datetime import date

import numpy as np

from config.assets import Genset, Tank
from model.calendar import Calendar, in_clock_spans, minute_edges_s
from model.series import DAY_S, Bools, Floats, Series


def quiet_schedule(genset: Genset, calendar: Calendar, start_s: float, end_s: float) -> Series:
    """1 in quiet hours, else 0."""
    if not genset.quiet_hours:
        return Series.constant(0)
    edges_s = minute_edges_s(start_s, end_s)
    return Series(edges_s, in_clock_spans(calendar.local_s(edges_s[:-1]), genset.quiet_hours).astype(float))


def quiet_shares(genset: Genset, calendar: Calendar, edges_s: Floats) -> Floats:
    return quiet_schedule(genset, calendar, edges_s[0], edges_s[-1]).mean_over(edges_s)


def is_quiet(genset: Genset, calendar: Calendar, time_s: float) -> bool:
    return bool(
        genset.quiet_hours and in_clock_spans(calendar.local_s(np.array([time_s])), genset.quiet_hours)[0]
    )


def _rounds(tank: Tank, calendar: Calendar, times_s: Floats) -> Floats:
    """The time since a delivery, in spans between deliveries. They come at local midnight."""
    first_day = (tank.refill_date - date(1970, 1, 1)).days
    return (calendar.local_s(times_s) / DAY_S - first_day) / tank.refill_days


def refills(tank: Tank, calendar: Calendar, times_s: Floats) -> Bools:
    """For each moment after the first, whether the tank has been filled since the one before."""
    return np.diff(np.floor(_rounds(tank, calendar, times_s))) > 0


def hours_to_refill(tank: Tank, calendar: Calendar, time_s: float) -> float:
    return float(-_rounds(tank, calendar, np.array([time_s]))[0] % 1) * tank.refill_days * 24
