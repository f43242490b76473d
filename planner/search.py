"""Benders decomposition: the master proposes fleets, and the years price them until the bounds meet."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from config import defaults
from model.programme import Infeasible, SolveError
from model.series import Floats
from planner.master import Master
from planner.years import Priced, Years

_DAMPING = 0.5  # early proposals swing between extremes, so go only this share of the way to them
_LUMP_SHARE = 0.1
_NEAR_GAP = 0.03
_VERY_LARGE_SHARE = 0.05  # of the whole plan's cost, for one unit
_MOST_ROUNDS = 300
_MOST_CUTS = 20  # of each case, when whole units begin: branching slows with every row
_GRACE_S = 5.0  # for the master to make a plan whole once time is up


@dataclass(frozen=True)
class _Rigour:
    open_share: float  # of the gap, that the master may leave open
    are_all_whole_at_once: bool = False
    most_s: float = np.inf


# Each is taken up when the one before stalls. With every unit whole at once, branching can go on for hours.
_RIGOURS = _Rigour(1 / 2), _Rigour(1 / 8), _Rigour(1 / 8, are_all_whole_at_once=True, most_s=30.0)


@dataclass(frozen=True)
class Bounds:
    stage: str
    lower: float
    upper: float

    @property
    def gap(self) -> float:
        return 1.0 if np.isinf(self.upper) else max(0.0, self.upper - self.lower) / max(abs(self.upper), 1e-9)


@dataclass(frozen=True)
class Effort:
    """How far to search. The caller owns the clock, and may bring the time left to zero at any moment."""

    gap: float = defaults.GAP
    seconds_left: Callable[[], float] = lambda: np.inf
    report: Callable[[Bounds], None] = lambda bounds: None


@dataclass
class Search:
    """Raises `Infeasible` where no purchases meet the requirements."""

    master: Master
    years: Years
    effort: Effort
    lower: float = -np.inf
    upper: float = np.inf
    best: Floats = field(default_factory=lambda: np.empty(0))

    def run(self, coarse: Years | None, start: Floats | None = None) -> "Search":
        """With no coarse years, it goes straight to whole units. It does no worse than `start`."""
        if start is not None and not self.master.allows(start):
            start = None
        if start is not None:
            self._try(start)
        if coarse and not self._is_near():
            centre = self._first_guess() if start is None else start
            with ThreadPoolExecutor(1) as pool:  # compile the fine year while the solvers work on the coarse
                compiled = [pool.submit(getattr, each, "programmes") for each in (coarse, self.years)]
                compiled[0].result()
                centre = self._approach(coarse, centre, 4 * self.effort.gap, "long steps")
            self._approach(self.years, centre, self.effort.gap, "every step")
        elif not self.master.known:
            self._price(self.years, self._first_guess().round())
        self.master = self.master.thinned(_MOST_CUTS)
        self._make_whole()
        return self

    def _is_near(self) -> bool:
        """Whether the cuts in hand already hold the best plan so closely that approaching it is a detour."""
        return np.isfinite(self.upper) and Bounds("", self.master.relaxed()[1], self.upper).gap <= _NEAR_GAP

    def _first_guess(self) -> Floats:
        """Some of everything, in proportion to the load. With none, lost load swamps every slope."""
        estate, peak_kw = self.master.estate, self.years.cases[0].conditions.load_kw.max()
        return self.master.most_up_to(np.array([peak_kw / asset.unit_kw for asset in estate.assets.values()]))

    def _price(self, years: Years, bought: Floats, in_full: bool = False) -> tuple[float, list[Priced]]:
        priced = years.price(self.master.estate.capacities(bought), in_full)
        self.master.add(priced)
        return self.master.cost_of(bought, priced), priced

    def _try(self, bought: Floats) -> None:
        cost, priced = self._price(self.years, bought, in_full=True)
        if cost < self.upper and not any(each.miss for each in priced):
            self.best, self.upper = bought, cost

    def _approach(self, years: Years, centre: Floats, gap: float, stage: str) -> Floats:
        """Gather cuts near the optimum, in fractions of units."""
        trial, upper, largest_price = centre, np.inf, self.master.estate.unit_prices.max(initial=0)
        for _ in range(_MOST_ROUNDS):
            if self.effort.seconds_left() <= 0 and self.master.known:
                break
            if (cost := self._price(years, trial)[0]) < upper:
                centre, upper = trial, cost
            proposal, self.lower = self.master.relaxed()
            self.effort.report(bounds := Bounds(stage, self.lower, upper))
            # Whole units will move the optimum, so it is no use knowing it more finely than they allow.
            if bounds.gap <= max(gap, 1e-4, _LUMP_SHARE * largest_price / max(abs(upper), 1e-9)):
                break
            trial = centre + _DAMPING * (proposal - centre)
        return centre

    def _make_whole(self) -> None:
        self.lower, gap, tried = self.master.relaxed()[1], self.effort.gap, set()
        prices = self.master.estate.unit_prices.max(axis=0)
        small = np.flatnonzero(prices < 5 * gap * abs(self.lower)).tolist()
        rigour, *stricter = _RIGOURS
        for _ in range(_MOST_ROUNDS):
            # While the bounds are far apart, a rough answer from the master will do.
            apart = Bounds("", self.lower, self.upper).gap
            tolerance = abs(self.lower) * max(
                gap * rigour.open_share, min(0.01, apart * rigour.open_share / 2)
            )
            seconds = min(rigour.most_s, max(self.effort.seconds_left(), _GRACE_S))
            try:
                bought, bound = self.master.whole(tolerance, small, seconds)
            except SolveError:
                if small:  # with the large units settled, the small ones may not fit whole
                    small = []
                    continue
                if np.isinf(self.upper):
                    raise
                return
            self._try(bought)
            self.lower = min(max(self.lower, bound), self.upper)
            self.effort.report(bounds := Bounds("whole units", self.lower, self.upper))
            if bounds.gap <= gap or (self.effort.seconds_left() <= 0 and np.isfinite(self.upper)):
                return
            if bought.tobytes() in tried and tolerance <= gap * abs(self.lower):
                # Nothing new is coming: the master's tolerance keeps the gap open, or small units' fractions.
                if np.isinf(self.upper):
                    small = []
                elif stricter:
                    rigour, *stricter = stricter
                    small = [] if rigour.are_all_whole_at_once else small
                else:
                    return
            tried.add(bought.tobytes())
            # The master is slow with very large units free, so learn more about this choice of them first.
            if small and prices.max() > _VERY_LARGE_SHARE * abs(self.lower):
                with suppress(Infeasible):
                    self._price(self.years, self.master.relaxed_around(bought, small))
        if np.isinf(self.upper):
            raise SolveError(f"no plan that meets the requirements was found in {_MOST_ROUNDS} rounds")
