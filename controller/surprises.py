"""What history says about outages that come with little or no warning."""

from dataclasses import dataclass

import numpy as np

from controller.history import GRID_UP, UNFORESEEN
from model.series import HOUR_S, Floats, Series

_HALF_LIFE_DAYS = 7
_USUAL_HOURS = 2.0  # until one has been seen


@dataclass(frozen=True, eq=False)
class Surprises:
    per_hour: float  # the chance that one begins, while the grid is up
    lengths_hours: Floats  # of those seen
    running_hours: float  # how long the present one has lasted

    @classmethod
    def learnt(cls, past: dict[str, Series]) -> "Surprises":
        edges_s, shares = past[UNFORESEEN].edges_s, np.nan_to_num(past[UNFORESEEN].values)
        if not shares.any():
            return cls(0.0, np.array([_USUAL_HOURS]), 0.0)
        step_hours = (edges_s[1] - edges_s[0]) / HOUR_S
        firsts, ends = np.flatnonzero(np.diff(shares > 0, prepend=False, append=False)).reshape(-1, 2).T
        lengths_hours = np.add.reduceat(shares, firsts) * step_hours
        weights = 0.5 ** (np.arange(len(shares))[::-1] * step_hours / 24 / _HALF_LIFE_DAYS)
        up_hours = np.nan_to_num(past[GRID_UP].values) @ weights * step_hours
        is_running = ends[-1] >= len(shares) - 1
        finished = lengths_hours[:-1] if is_running else lengths_hours
        return cls(
            per_hour=float(weights[firsts].sum() / (up_hours + 24)),  # the day added tempers a first one
            lengths_hours=finished if len(finished) else np.array([_USUAL_HOURS]),
            running_hours=float(lengths_hours[-1]) if is_running else 0.0,
        )

    def remaining_s(self) -> float:
        """How much longer an unannounced outage is likely to last."""
        longer = self.lengths_hours[self.lengths_hours > self.running_hours]
        hours = np.median(longer) - self.running_hours if len(longer) else max(1.0, self.running_hours / 2)
        return float(hours) * HOUR_S
