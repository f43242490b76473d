"""Standing in for dates that a series does not cover, with like days that it does."""

from datetime import date, timedelta

import numpy as np

from model.calendar import Calendar
from model.series import Series

_YEAR_DAYS = 365.2425


def repeated(series: Series, calendar: Calendar, start_s: float, end_s: float) -> Series:
    """The series over any dates, gaps included. It keeps its own values wherever it has them."""
    if series.is_constant:
        return series
    first_day, last_day = calendar.moment(start_s).date(), calendar.moment(end_s).date()
    whole_days = _whole_days(series, calendar)
    edges, values = [], []
    for number in range((last_day - first_day).days + 1):
        day = first_day + timedelta(days=number)
        day_start_s, day_end_s = calendar.midnight_s(day), calendar.midnight_s(day + timedelta(days=1))
        shift_s = calendar.midnight_s(_like_day(day, whole_days)) - day_start_s if whole_days else 0.0
        day_edges_s = np.union1d(
            series.edges_within(day_start_s, day_end_s),
            series.edges_within(day_start_s + shift_s, day_end_s + shift_s) - shift_s,
        )
        own = series.mean_over(day_edges_s)
        edges.append(day_edges_s[:-1])
        values.append(np.where(np.isnan(own), series.mean_over(day_edges_s + shift_s), own))
    # The mean is left for the odd hour of a 25-hour day, and for a series shorter than a day.
    filled = np.nan_to_num(np.concatenate(values), nan=series.mean)
    return Series(np.append(np.concatenate(edges), day_end_s), filled)


def _whole_days(series: Series, calendar: Calendar) -> list[date]:
    first_day, last_day = calendar.moment(series.start_s).date(), calendar.moment(series.end_s).date()
    days = [first_day + timedelta(days=number) for number in range((last_day - first_day).days + 2)]
    means = series.mean_over(np.array([calendar.midnight_s(day) for day in days]))
    return [day for day, mean in zip(days, means, strict=False) if not np.isnan(mean)]


def _like_day(day: date, whole_days: list[date]) -> date:
    """The same weekday: at the same time of year given a year of data, else each in turn."""
    same_weekday = [other for other in whole_days if other.weekday() == day.weekday()]
    if not same_weekday:
        return whole_days[(day - whole_days[0]).days % len(whole_days)]
    if len(same_weekday) < 50:
        return same_weekday[(day - same_weekday[0]).days // 7 % len(same_weekday)]
    half_year = _YEAR_DAYS / 2
    return min(same_weekday, key=lambda other: abs(((day - other).days + half_year) % _YEAR_DAYS - half_year))
