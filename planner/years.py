"""The planned years as linear programmes. Given the capacities, each yields its running cost and a cut."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from model.constraints import IDEAL, Layout
from model.dispatch import Dispatch
from model.investment import Capacity, Estate
from model.microgrid import CRITICAL, Microgrid
from model.operation import build, equipment_limits, pose, read_dispatch
from model.programme import Programme, Solution
from model.series import Floats
from planner.cases import Case
from planner.outcome import Outcome, outcome_of
from planner.requirements import YEARLY, yearly_totals

_MOST_THREADS = 4  # each holds a solver with a whole year in it
_MET = 1e-7  # a requirement missed by less than this share of the load is met
_PENALTY = 10  # times the cost of lost load, for each kWh or kg beyond a requirement
Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Cut:
    """A plane below a convex function of a case's capacities, followed by the requirements' eases."""

    case: int
    point: Floats
    value: float
    slopes: Floats


@dataclass(frozen=True, eq=False)
class Priced:
    cost: Cut  # of the running cost; with a penalty where requirements are missed
    miss: Cut | None  # of how far they are missed, if they are
    outcome: Outcome | None


class Years:
    """The cases share one compiled matrix, and each starts from its own last basis."""

    def __init__(self, estate: Estate, cases: list[Case]) -> None:
        self._estate, self.cases = estate, cases
        self._levels = {
            key: level for key, level in estate.planning.requirements.levels.items() if key in YEARLY
        }
        self._bases: dict[int, Any] = {}
        self._priced: dict[tuple[int, bytes], Priced] = {}

    @cached_property
    def programmes(self) -> list[Programme]:
        # The matrix must allow for any year's exports and charges, which are then set by bounds and costs.
        microgrid = max((case.microgrid for case in self.cases), key=lambda each: each.export_limit_kw)
        layout = Layout.of(microgrid, self.cases[0].conditions.edges_s, cyclic=True)
        matrix = build(microgrid, layout, (*IDEAL, yearly_totals(list(self._levels))))
        return [Programme(matrix) for _ in range(min(os.cpu_count() or 1, _MOST_THREADS, len(self.cases)))]

    def price(self, capacities: Floats, in_full: bool = False) -> list[Priced]:
        """Each case at its year's row of capacities. `in_full` also gives what each year comes to."""
        keys = [(number, capacities[case.year].tobytes()) for number, case in enumerate(self.cases)]
        known = {key for key in keys if key in self._priced and (self._priced[key].outcome or not in_full)}
        wanted = [number for number, key in enumerate(keys) if key not in known]

        def job(programme: Programme, number: int) -> Priced:
            return self._price(programme, number, capacities[self.cases[number].year], in_full)

        for number, priced in zip(wanted, self._each(job, wanted), strict=True):
            self._priced[keys[number]] = priced
        return [self._priced[key] for key in keys]

    def misses(self, capacities: Floats, eases: Floats) -> list[Cut]:
        """For the cases that miss their requirements even when eased so far."""

        def job(programme: Programme, number: int) -> Cut:
            point = np.append(capacities[self.cases[number].year], eases)
            self._pose(programme, number, point)
            return self._miss(programme, number, point)

        return [cut for cut in self._each(job, range(len(self.cases))) if cut.value > 10 * _MET]

    def dispatches(self, capacities: Floats, numbers: list[int]) -> list[Dispatch]:
        def job(programme: Programme, number: int) -> Dispatch:
            return self._solve(programme, number, capacities[self.cases[number].year])[2]()

        return self._each(job, numbers)

    def _each(self, job: Callable[[Programme, int], Result], numbers: Iterable[int]) -> list[Result]:
        def work(programme: Programme, share: Any) -> list[Result]:
            return [job(programme, int(number)) for number in share]

        with ThreadPoolExecutor(len(self.programmes)) as pool:
            shares = pool.map(work, self.programmes, np.array_split(list(numbers), len(self.programmes)))
            return [result for share in shares for result in share]

    def _price(self, programme: Programme, number: int, capacities: Floats, in_full: bool) -> Priced:
        cost, miss, dispatch = self._solve(programme, number, capacities)
        return Priced(cost, miss, outcome_of(dispatch()) if in_full else None)

    def _solve(
        self, programme: Programme, number: int, capacities: Floats
    ) -> tuple[Cut, Cut | None, Callable[[], Dispatch]]:
        case, point = self.cases[number], np.append(capacities, np.zeros(len(self._levels)))
        microgrid, constant = self._pose(programme, number, point)
        solution, miss = programme.solve(), None
        self._bases[number] = programme.basis()
        if any(solution["excess", key][0] > _MET * self._scale for key in self._levels):
            miss = self._miss(programme, number, point)
            if miss.value <= _MET:  # they can be met, at more than the penalty
                self._pose(programme, number, point)
                for key in self._levels:
                    programme.bound(("excess", key), 0, _MET * self._scale)
                solution, miss = programme.solve(), None
        cost = Cut(number, point, solution.objective + constant, self._slopes(solution, case))
        return cost, miss, lambda: read_dispatch(solution, microgrid, case.conditions)

    def _pose(self, programme: Programme, number: int, point: Floats) -> tuple[Microgrid, float]:
        case, count = self.cases[number], len(self._estate.sources)
        microgrid = self._estate.equipped(case.microgrid, point[:count])
        constant = pose(programme, microgrid, case.conditions, None)
        for (key, level), ease in zip(self._levels.items(), point[count:], strict=True):
            allowance = YEARLY[key].allowance(level, case) + ease * YEARLY[key].per_ease(case)
            programme.bound(("allowance", key), allowance, allowance)
            programme.bound(("excess", key), 0, np.inf)
            programme.add_cost(("excess", key), _PENALTY * microgrid.tiers[CRITICAL].lost_load_cost_per_kwh)
        if number in self._bases:  # else it starts from the case before
            programme.start_from(self._bases[number])
        return microgrid, constant

    def _miss(self, programme: Programme, number: int, point: Floats) -> Cut:
        """The least by which a posed case can miss its requirements, as a share of the load."""
        programme.cost[:] = 0
        for key in self._levels:
            programme.add_cost(("excess", key), 1.0)
        solution = programme.solve()
        slopes = self._slopes(solution, self.cases[number])
        return Cut(number, point, solution.objective / self._scale, slopes / self._scale)

    def _slopes(self, solution: Solution, case: Case) -> Floats:
        reduced_costs, columns = solution.reduced_costs(), solution.matrix.columns
        slopes = dict.fromkeys(self._estate.sources, 0.0)
        ones = self._estate.equipped(case.microgrid, np.ones(len(slopes)))
        for (quantity, name), (lower, upper) in equipment_limits(ones, case.conditions).items():
            # A positive reduced cost belongs to the lower bound, and a negative one to the upper.
            reduced = reduced_costs[columns[quantity, name]]
            capacity = Capacity(name, quantity.rpartition("_")[2])
            slopes[capacity] += float(np.sum(reduced * np.where(reduced > 0, lower, upper)))
        eased = [
            reduced_costs[columns["allowance", key][0]] * YEARLY[key].per_ease(case) for key in self._levels
        ]
        return np.array([*slopes.values(), *eased])

    @cached_property
    def _scale(self) -> float:
        conditions = self.cases[0].conditions
        return max(1.0, float(conditions.load_kw @ conditions.hours))
