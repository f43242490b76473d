"""Benders decomposition: the master proposes fleets, and the years price them until the bounds meet."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from planner.master import Choice, Master
from planner.years import Years

_DAMPING = 0.4  # early proposals swing between extremes, so go only this share of the way to them
_MOST_ROUNDS = 200


@dataclass(frozen=True)
class Bounds:
    stage: str
    lower: float
    upper: float

    @property
    def gap(self) -> float:
        return max(0.0, self.upper - self.lower) / max(abs(self.upper), 1e-9)


Report = Callable[[Bounds], None]


def search(master: Master, coarse: Years, years: Years, gap: float, report: Report) -> tuple[Choice, Bounds]:
    """The best choice of whole units, and bounds on the cost of the best there is."""
    choice = _relaxed_search(master, coarse, master.relaxed()[0], 2 * gap, "long steps", report)
    _relaxed_search(master, years, choice, gap / 2, "every step", report)
    return _whole_search(master, years, gap, report)


def _price(master: Master, years: Years, choice: Choice) -> float:
    cuts = years.cuts(choice.fleets)
    master.add(cuts)
    return master.cost_of(choice, cuts)


def _relaxed_search(
    master: Master, years: Years, best: Choice, gap: float, stage: str, report: Report
) -> Choice:
    """Gather cuts near the optimum, in fractions of units."""
    upper = _price(master, years, best)
    for _ in range(_MOST_ROUNDS):
        proposal, lower = master.relaxed()
        bounds = Bounds(stage, lower, upper)
        report(bounds)
        if bounds.gap <= gap:
            break
        trial = best.towards(proposal, _DAMPING)
        cost = _price(master, years, trial)
        if cost < upper:
            best, upper = trial, cost
    return best


def _whole_search(master: Master, years: Years, gap: float, report: Report) -> tuple[Choice, Bounds]:
    best, lower = master.relaxed()
    upper = np.inf
    for _ in range(_MOST_ROUNDS):
        choice, bound = master.whole(tolerance=gap * abs(lower) / 2)
        cost = _price(master, years, choice)
        if cost < upper:
            best, upper = choice, cost
        lower = min(max(lower, bound), upper)
        bounds = Bounds("whole units", lower, upper)
        report(bounds)
        if bounds.gap <= gap:
            break
    return best, bounds
