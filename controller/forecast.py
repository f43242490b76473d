"""Forecasts of load, sun and wind from their own history.

A forecast is a usual day, weighted towards recent and like days, plus the share of the latest
departure from it that past departures are found to keep at each lead time.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from model.calendar import Calendar, weekdays
from model.series import DAY_S, HOUR_S, Floats, Ints, Series

_MEMORY_HOURS = np.array([0.01, 3.0, 24.0])  # the departure is averaged over each of these
_GUESS_WEIGHT = 0.05  # of the first guess, against 1 for yesterday
_PRIOR_DAYS = 2.0  # the assumed persistence counts for this many days of evidence
ERROR_DAYS = 28


@dataclass(frozen=True)
class Habit:
    """How a kind of signal behaves."""

    half_life_days: float
    follows_week: bool = False  # and the local clock
    scales_with_usual: bool = False  # a cloud takes a share of the sun, not an amount


LOAD_HABIT = Habit(half_life_days=10, follows_week=True)
SOLAR_HABIT = Habit(half_life_days=10, scales_with_usual=True)
WIND_HABIT = Habit(half_life_days=30)


@dataclass(frozen=True, eq=False)
class Forecast:
    expected: Series
    outcomes: Floats  # a row for each recent day: what would happen if that day's errors came again

    def outcomes_over(self, edges_s: Floats) -> Floats:
        """The outcomes' means on other steps: a row for each step, a column for each outcome."""
        own_s, step_s = self.expected.edges_s, self.expected.edges_s[1] - self.expected.edges_s[0]
        places = (edges_s - own_s[0]) / step_s
        slots = np.minimum(places.astype(np.intp), len(own_s) - 2)
        values = self.outcomes.T
        totals = (np.cumsum(values, axis=0) - values)[slots] + values[slots] * (places - slots)[:, None]
        return np.diff(totals, axis=0) / np.diff(places)[:, None]

    def of_nothing(self) -> "Forecast":
        """A forecast of zero, on the same steps."""
        return Forecast(self.expected.scaled(0), self.outcomes * 0)


@dataclass(frozen=True, eq=False)
class _Fit:
    """One day's model. Its arrays run from `start_s`, a step at a time, to beyond the horizon."""

    start_s: float
    valid_s: tuple[float, float]
    usual: Floats
    shape: Floats
    persistence: Floats  # by lead and memory
    errors: Floats  # by the step in which a past forecast began, and lead
    ceiling: float


class Forecaster:
    def __init__(self, habit: Habit, calendar: Calendar, step_s: int, horizon_s: float) -> None:
        self._habit, self._calendar, self._step_s = habit, calendar, step_s
        self._per_day = DAY_S // step_s
        self._leads = int(np.ceil(horizon_s / step_s)) + 1
        ages_h = np.arange(3 * self._per_day)[::-1, None] * step_s / HOUR_S
        self._memory = np.exp(-ages_h / _MEMORY_HOURS)
        self._memory /= self._memory.sum(axis=0)
        self._fit: _Fit | None = None

    def forecast(self, past: Series, guess: Series | None) -> Forecast | None:
        """From the last step of `past`, which is the present one. None if there is nothing to go on."""
        now_s, fit = past.edges_s[-2], self._fit
        if fit is None or not fit.valid_s[0] <= now_s < fit.valid_s[1]:
            fit = self._fit = self._learn(past, guess)
        if fit is None:
            return None
        now = round((now_s - fit.start_s) / self._step_s)
        # Part of the present step may have been seen already. It then counts as the latest reading.
        seen = past.values[:-1] if np.isnan(past.values[-1]) else past.values
        until, count = now + len(seen) - len(past.values) + 1, len(self._memory)
        recent = slice(until - count, until)
        departure = self._departures(seen[-count:] - fit.usual[recent], fit.shape[recent])[-1]
        ahead = slice(now, now + self._leads)
        expected = fit.usual[ahead] + fit.shape[ahead] * (fit.persistence @ departure)
        earlier = np.arange(now - self._per_day, 0, -self._per_day)
        errors = fit.errors[earlier[earlier < len(fit.errors)][:ERROR_DAYS]]
        edges_s = now_s + np.arange(self._leads + 1.0) * self._step_s
        expected = expected.clip(0, fit.ceiling)
        return Forecast(Series(edges_s, expected), (expected + errors).clip(0, fit.ceiling))

    def _departures(self, residuals: Floats, shape: Floats) -> Floats:
        """The recent departure from the usual day, as of the end of each full memory of steps."""
        shape = shape * ~np.isnan(residuals)
        weighted, weights = (
            sliding_window_view(values, len(self._memory)) @ self._memory
            for values in (np.nan_to_num(residuals) * shape, shape**2)
        )
        departures: Floats = weighted / (weights + 0.02)  # at night, or in a gap, it fades to nothing
        return departures

    def _learn(self, past: Series, guess: Series | None) -> _Fit | None:
        known, now_s = len(past.values) - 1, past.edges_s[-2]
        edges_s = past.start_s + np.arange(known + self._per_day + self._leads + 2.0) * self._step_s
        values = np.full(len(edges_s) - 1, np.nan)
        values[: known + 1] = past.values
        guessed = None if guess is None else guess.mean_over(edges_s)
        seen = ~np.isnan(values)
        if guessed is None and not seen.any():
            return None
        clock_s = self._calendar.local_s(edges_s[:-1])
        if not self._habit.follows_week:  # the sun ignores clock changes
            clock_s = edges_s[:-1] + (clock_s[known] - now_s)
        usual = self._usual(values, guessed, clock_s, known)
        shape = usual / (usual.max() or 1.0) if self._habit.scales_with_usual else np.ones(len(usual))
        persistence, errors = self._learn_persistence((values - usual)[:known], shape[:known])
        # With under a day to go on, each new step changes the usual day.
        valid_s = DAY_S - clock_s[known] % DAY_S if seen.sum() > self._per_day else self._step_s
        highest = max(usual.max(), values[seen].max(initial=0.0))
        ceiling = np.inf if self._habit.follows_week else 1.1 * highest
        return _Fit(past.start_s, (now_s, now_s + valid_s), usual, shape, persistence, errors, ceiling)

    def _usual(self, values: Floats, guessed: Floats | None, clock_s: Floats, now: int) -> Floats:
        """For each step, the weighted mean of that time of day on earlier days."""
        local_days = (clock_s // DAY_S).astype(np.int64)
        days, times = local_days - local_days[0], (clock_s % DAY_S // self._step_s).astype(np.int64)
        table = np.full((days[-1] + 1, self._per_day), np.nan)
        table[days, times] = values
        numbers = np.arange(len(table))
        ages = np.minimum(numbers, days[now])[:, None] - numbers
        weights = np.where(
            numbers[:, None] > numbers, 0.5 ** (ages.clip(min=0) / self._habit.half_life_days), 0
        )
        if self._habit.follows_week:
            weights *= _likeness(table, weekdays(numbers + local_days[0]))
        totals, counts = ((weights @ part)[days, times] for part in (np.nan_to_num(table), ~np.isnan(table)))
        if guessed is not None:
            return (totals + _GUESS_WEIGHT * guessed) / (counts + _GUESS_WEIGHT)
        return np.divide(totals, counts, out=np.full(len(values), np.nanmean(values)), where=counts > 0)

    def _learn_persistence(self, residuals: Floats, shape: Floats) -> tuple[Floats, Floats]:
        """A ridge regression for each lead, and the errors that it leaves."""
        count, leads = len(self._memory), self._leads
        first = max(count, len(residuals) - leads - (ERROR_DAYS + 7) * self._per_day)
        departures = self._departures(residuals[first - count : -leads], shape[first - count : -leads])
        targets = sliding_window_view(np.nan_to_num(residuals[first:]), leads)
        scales = sliding_window_view((shape * ~np.isnan(residuals))[first:], leads)
        products = (departures[:, :, None] * departures[:, None, :]).reshape(len(departures), -1)
        gram = ((scales**2).T @ products).reshape(leads, len(_MEMORY_HOURS), -1)
        moments = (scales * targets).T @ departures
        lasting = np.exp(-(np.arange(leads) + 1) * self._step_s / HOUR_S / _MEMORY_HOURS[1])
        prior = np.stack([lasting, np.zeros(leads), (1 - lasting) / 2], axis=1)
        days_seen = max(1.0, np.count_nonzero(~np.isnan(residuals[first:])) / self._per_day)
        ridge = (
            gram.trace(axis1=1, axis2=2)[:, None] / len(_MEMORY_HOURS) * _PRIOR_DAYS / days_seen**2 + 1e-12
        )
        regular = gram + ridge[:, :, None] * np.eye(len(_MEMORY_HOURS))
        persistence = np.linalg.solve(regular, (moments + ridge * prior)[:, :, None])[:, :, 0]
        errors = targets - scales * (departures @ persistence.T)
        return persistence, np.concatenate([np.zeros((first, leads)), errors])


def _likeness(table: Floats, days_of_week: Ints) -> Floats:
    """How alike each pair of days is, from 0 to 1, judged by the site's own week once it has shown one."""
    whole = ~np.isnan(table).any(axis=1) | (np.isnan(table).mean(axis=1) < 0.1)
    filled = np.where(np.isnan(table), np.nanmean(table) if whole.any() else 0.0, table)
    weekend = np.arange(7) >= 5
    likeness = np.where(weekend[:, None] == weekend, 1.0, 0.02)
    if np.bincount(days_of_week[whole], minlength=7).min() >= 2:
        profiles = np.stack([np.median(filled[whole & (days_of_week == day)], axis=0) for day in range(7)])
        noise = np.median(np.mean((filled - profiles[days_of_week])[whole] ** 2, axis=1)) + 1e-12
        distances = np.mean((profiles[:, None] - profiles) ** 2, axis=2)
        likeness = np.exp(-distances / noise) + 1e-4
    return likeness[np.ix_(days_of_week, days_of_week)]
