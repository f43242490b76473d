"""What history says about outages that come with little or no warning."""

from dataclasses import dataclass

import numpy as np

from controller.history import GRID_UP, UNFORESEEN
from model.series import DAY_S, HOUR_S, Floats, Series, spans_of

_HALF_LIFE_DAYS = 7
_USUAL_HOURS = 2.0  # until one has been seen
_SPREAD_HOURS = 2.0  # one that began at 18:00 makes those near 18:00 likelier
_ANY_TIME_WEIGHT = 2.0  # in outages seen: the belief that they may begin at any hour


@dataclass(frozen=True, eq=False)
class Surprises:
    starts_s: Floats
    weights: Floats  # recent ones count for more
    watched_hours: float  # with the grid up, weighted likewise
    lengths_hours: Floats
    running_hours: float  # how long the present one has lasted

    @classmethod
    def learnt(cls, past: dict[str, Series]) -> "Surprises":
        edges_s, shares = past[UNFORESEEN].edges_s, np.nan_to_num(past[UNFORESEEN].values)
        if not shares.any():
            return cls(np.empty(0), np.empty(0), 0.0, np.array([_USUAL_HOURS]), 0.0)
        step_hours = (edges_s[1] - edges_s[0]) / HOUR_S
        firsts, ends = spans_of(shares > 0)
        lengths_hours = np.add.reduceat(shares, firsts) * step_hours
        weights = 0.5 ** ((edges_s[-1] - edges_s[1:]) / DAY_S / _HALF_LIFE_DAYS)
        is_running = ends[-1] >= len(shares) - 1
        finished = lengths_hours[:-1] if is_running else lengths_hours
        return cls(
            edges_s[firsts],
            weights[firsts],
            float(np.nan_to_num(past[GRID_UP].values) @ weights * step_hours),
            lengths_hours=finished if len(finished) else np.array([_USUAL_HOURS]),
            running_hours=float(lengths_hours[-1]) if is_running else 0.0,
        )

    def chance_per_hour(self, times_s: Floats) -> Floats:
        """That one begins at each of these moments, if the grid is up."""
        apart_hours = ((times_s[:, None] - self.starts_s) / HOUR_S + 12) % 24 - 12
        nearness = (
            np.exp(-0.5 * (apart_hours / _SPREAD_HOURS) ** 2) * 24 / (_SPREAD_HOURS * np.sqrt(2 * np.pi))
        )
        seen = self.weights.sum()
        time_of_day = (nearness @ self.weights + _ANY_TIME_WEIGHT) / (seen + _ANY_TIME_WEIGHT)
        return time_of_day * seen / (self.watched_hours + 24)  # the day added tempers a first one

    def remaining_s(self) -> float:
        """How much longer an unannounced outage is likely to last."""
        longer = self.lengths_hours[self.lengths_hours > self.running_hours]
        hours = np.median(longer) - self.running_hours if len(longer) else max(1.0, self.running_hours / 2)
        return float(hours) * HOUR_S
