"""Values over time. Moments are UTC seconds, and a value is the mean over its interval."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

HOUR_S = 3600
DAY_S = 86400
FOREVER_S = 1e12


@dataclass(frozen=True, eq=False)
class Series:
    """Holds `values[i]` from `edges_s[i]` to `edges_s[i + 1]`. NaN marks what is missing."""

    edges_s: Floats
    values: Floats

    @classmethod
    def constant(cls, value: float) -> "Series":
        return cls(np.array([-FOREVER_S, FOREVER_S]), np.array([float(value)]))

    @classmethod
    def from_intervals(cls, starts_s: Floats, ends_s: Floats, values: Floats) -> "Series":
        """What lies between the intervals is missing."""
        edges_s = np.union1d(starts_s, ends_s)
        laid = np.full(len(edges_s) - 1, np.nan)
        laid[np.searchsorted(edges_s, starts_s)] = values
        return cls(edges_s, laid)

    @property
    def is_constant(self) -> bool:
        return self.end_s == FOREVER_S

    @property
    def start_s(self) -> float:
        return float(self.edges_s[0])

    @property
    def end_s(self) -> float:
        return float(self.edges_s[-1])

    @property
    def mean(self) -> float:
        return float(np.nanmean(self.values))

    def scaled(self, factor: float) -> "Series":
        return Series(self.edges_s, self.values * factor)

    def cut_to(self, start_s: float, end_s: float) -> "Series":
        edges_s = self.edges_within(start_s, end_s)
        return Series(edges_s, self.mean_over(edges_s))

    def edges_within(self, start_s: float, end_s: float) -> Floats:
        """Two moments, and this series' edges between them."""
        first, last = (
            np.searchsorted(self.edges_s, start_s, side="right"),
            np.searchsorted(self.edges_s, end_s),
        )
        return np.concatenate([[start_s], self.edges_s[first:last], [end_s]])

    def mean_over(self, edges_s: Floats) -> Floats:
        """The mean in each step, which conserves energy. NaN where any part of the step is missing."""
        first = np.searchsorted(self.edges_s, edges_s[:-1], side="right") - 1
        last = np.searchsorted(self.edges_s, edges_s[1:], side="left") - 1
        means = self.values.take(first, mode="clip")
        if (first != last).any():
            totals, missing_s = (
                np.diff(np.interp(edges_s, self.edges_s, sums)) for sums in self._running_sums
            )
            mixed = np.where(missing_s > 0, np.nan, totals / np.diff(edges_s))
            means = np.where(first == last, means, mixed)
        means[(first < 0) | (last >= len(self.values))] = np.nan
        return means

    def changes_s(self, start_s: float, end_s: float) -> Floats:
        """The moments strictly between two others at which the value changes."""
        changes = self._changes_s
        return changes[np.searchsorted(changes, start_s, side="right") : np.searchsorted(changes, end_s)]

    @cached_property
    def _changes_s(self) -> Floats:
        return self.edges_s[1:-1][self.values[1:] != self.values[:-1]]

    @cached_property
    def _running_sums(self) -> tuple[Floats, Floats]:
        seconds, missing = np.diff(self.edges_s), np.isnan(self.values)
        totals = np.cumsum(np.where(missing, 0, self.values) * seconds)
        return np.append(0.0, totals), np.append(0.0, np.cumsum(missing * seconds))


def hours_of(edges_s: Floats) -> Floats:
    return (edges_s[1:] - edges_s[:-1]) / HOUR_S


def spans_of(holds: Bools) -> tuple[Ints, Ints]:
    """Where each unbroken run of true values starts, and the place after its end."""
    flips = np.flatnonzero(np.diff(holds, prepend=False, append=False))
    return flips[::2], flips[1::2]
