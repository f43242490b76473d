"""The planned years as linear programmes. Given a fleet, each yields its running cost and a cut."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from config.site import Planning
from model.conditions import Conditions
from model.constraints import IDEAL, Layout
from model.dispatch import Dispatch
from model.investment import load_factor, priced_in, tariff_factor
from model.microgrid import Microgrid
from model.operation import build, equipment_limits, pose, read_dispatch
from model.programme import Programme, Solution
from model.series import Floats

_MOST_THREADS = 4  # each holds a solver with a whole year in it
Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Cut:
    """No fleet runs that year for less than `cost + slopes @ (fleet - units)`."""

    year: int
    units: Floats
    cost: float
    slopes: Floats


class Years:
    """The years share one compiled matrix, and each starts from its own last basis."""

    def __init__(
        self, microgrid: Microgrid, conditions: Conditions, planning: Planning, names: list[str]
    ) -> None:
        self._microgrid, self._conditions, self._planning, self._names = (
            microgrid,
            conditions,
            planning,
            names,
        )
        matrix = build(microgrid, Layout.of(microgrid, conditions.edges_s, cyclic=True), IDEAL)
        threads = min(os.cpu_count() or 1, _MOST_THREADS, planning.years)
        self._programmes = [Programme(matrix) for _ in range(threads)]
        self._bases: dict[int, Any] = {}
        self._cuts: dict[tuple[int, bytes], Cut] = {}
        self._unit_limits = equipment_limits(microgrid.with_units(dict.fromkeys(names, 1)), conditions)

    def cuts(self, fleets: Floats) -> list[Cut]:
        """A cut for each year, at that year's row of units."""
        keys = [(year, units.tobytes()) for year, units in enumerate(fleets)]
        wanted = [year for year, key in enumerate(keys) if key not in self._cuts]
        for cut in self._each_year(self._cut, wanted, fleets):
            self._cuts[keys[cut.year]] = cut
        return [self._cuts[key] for key in keys]

    def summaries(self, fleets: Floats, summarise: Callable[[Dispatch], Result]) -> list[Result]:
        """Something about each year's dispatch. The dispatches are too large to keep."""

        def summary(programme: Programme, year: int, units: Floats) -> Result:
            return summarise(self._solve(programme, year, units)[2])

        return self._each_year(summary, list(range(len(fleets))), fleets)

    def _each_year(
        self, job: Callable[[Programme, int, Floats], Result], years: list[int], fleets: Floats
    ) -> list[Result]:
        def work(programme: Programme, share: Any) -> list[Result]:
            return [job(programme, int(year), fleets[year]) for year in share]

        with ThreadPoolExecutor(len(self._programmes)) as pool:
            shares = pool.map(work, self._programmes, np.array_split(years, len(self._programmes)))
            return [result for share in shares for result in share]

    def _solve(self, programme: Programme, year: int, units: Floats) -> tuple[Solution, float, Dispatch]:
        priced = priced_in(self._microgrid, self._planning, year)
        microgrid = priced.with_units(dict(zip(self._names, units.tolist(), strict=True)))
        dearer = tariff_factor(self._planning, year)
        conditions = replace(
            self._conditions,
            load_kw=self._conditions.load_kw * load_factor(self._planning, year),
            price_per_kwh=self._conditions.price_per_kwh * dearer,
            export_price_per_kwh=self._conditions.export_price_per_kwh * dearer,
        )
        constant = pose(programme, microgrid, conditions, None)
        if year in self._bases:  # else it starts from the year before
            programme.start_from(self._bases[year])
        solution = programme.solve()
        self._bases[year] = programme.basis()
        return solution, solution.objective + constant, read_dispatch(solution, microgrid, conditions)

    def _cut(self, programme: Programme, year: int, units: Floats) -> Cut:
        solution, cost, _ = self._solve(programme, year, units)
        reduced_costs, slopes = solution.reduced_costs(), dict.fromkeys(self._names, 0.0)
        for key, (lower, upper) in self._unit_limits.items():
            if (
                key[1] in slopes
            ):  # a positive reduced cost belongs to the lower bound, a negative one to the upper
                reduced = reduced_costs[solution.matrix.columns[key]]
                slopes[key[1]] += float(np.sum(reduced * np.where(reduced > 0, lower, upper)))
        return Cut(year, units.copy(), cost, np.array(list(slopes.values())))
