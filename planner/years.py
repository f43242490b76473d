"""The planned years as linear programmes. Given the capacities, each yields its running cost and a cut."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from model.dispatch import Dispatch
from model.investment import Capacity, Estate
from model.microgrid import CRITICAL, Microgrid
from model.operation import equipment_limits, pose, read_dispatch
from model.programme import Solution
from model.series import Floats
from planner.cases import Case
from planner.outcome import Outcome, outcome_of
from planner.requirements import YEARLY, as_ceiling
from planner.year_model import Statuses, YearSolver, shape_of, year_matrix

_MOST_SOLVERS = 4  # each holds a whole year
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

    def height_at(self, capacities: Floats) -> float:
        """With no requirement eased."""
        return float(self.value + self.slopes[: len(capacities)] @ capacities - self.slopes @ self.point)


@dataclass(frozen=True, eq=False)
class Priced:
    cost: Cut  # of the running cost; with a penalty where requirements are missed
    miss: Cut | None  # of how far they are missed, if they are
    outcome: Outcome | None = None  # only where it was priced in full

    def of_case(self, number: int) -> "Priced":
        miss = replace(self.miss, case=number) if self.miss else None
        return replace(self, cost=replace(self.cost, case=number), miss=miss)


@dataclass(frozen=True, eq=False)
class _Start:
    """A case's best basis at a point."""

    case: int
    point: Floats
    basis: Any

    def distance_to(self, point: Floats) -> float:
        return float(np.abs(self.point - point).sum())


@dataclass(frozen=True)
class Solvers:
    """Results follow from `count`, since each solver starts a year from its last. Threads set the pace."""

    count: int = min(os.cpu_count() or 1, _MOST_SOLVERS)
    threads: int = _MOST_SOLVERS


@dataclass(frozen=True, eq=False)
class Years:
    """The cases share one compiled matrix, and each starts from a basis found at capacities like its own."""

    estate: Estate
    cases: list[Case]
    shadow_prices: dict[str, float] = field(default_factory=dict)  # on the `YEARLY` totals; never billed
    solvers: Solvers = field(default_factory=Solvers)
    statuses: dict[int, Statuses] = field(default_factory=dict, init=False)  # first bases, from another plan
    _starts: dict[int, _Start] = field(default_factory=dict, init=False)  # each case's last
    _held: dict[YearSolver, _Start] = field(default_factory=dict, init=False)  # where each solver stands
    _priced: dict[tuple[int, bytes], Priced] = field(default_factory=dict, init=False)
    _dispatched: dict[bytes, dict[int, Dispatch]] = field(default_factory=dict, init=False)

    @cached_property
    def levels(self) -> dict[str, float]:
        return {
            key: level for key, level in self.estate.planning.requirements.levels.items() if key in YEARLY
        }

    @cached_property
    def programmes(self) -> list[YearSolver]:
        matrix = year_matrix(self._widest, self.cases[0].conditions.edges_s, list(self.levels))
        return [YearSolver(matrix) for _ in range(min(self.solvers.count, len(self.cases)))]

    def shape(self, requirements: list[str]) -> str:
        """What tells its matrix from others, if it had these requirements."""
        return shape_of(self._widest, self.cases[0].conditions.edges_s, requirements)

    def posed(self, number: int) -> tuple[Floats, Floats, float]:
        """A case's bounds for one unit of each capacity, its costs and its constant. Requirements aside."""
        programme = self.programmes[0]
        _, constant = self._pose(programme, number, np.ones(len(self.estate.sources) + len(self.levels)))
        keyed = sorted(programme.matrix.columns.items())
        columns = np.concatenate([each for key, each in keyed if key[0] not in ("allowance", "excess")])
        return (
            np.append(programme.lower[columns], programme.upper[columns]),
            programme.cost[columns],
            constant,
        )

    @property
    def _widest(self) -> Microgrid:
        """The matrix must allow for any year's exports, which are then set by bounds and costs."""
        return max((case.microgrid for case in self.cases), key=lambda each: each.export_limit_kw)

    def price(self, capacities: Floats, in_full: bool = False) -> list[Priced]:
        """Each case at its year's row of capacities. `in_full` also gives what each year comes to."""
        keys = [(number, capacities[case.year].round(9).tobytes()) for number, case in enumerate(self.cases)]
        twins = defaultdict(list)  # with the same capacities too, so that one solve serves them all
        for number, key in enumerate(keys):
            if key not in self._priced or (in_full and not self._priced[key].outcome):
                twins[self._first_twins[number], key[1]].append(number)

        def job(programme: YearSolver, number: int) -> Priced:
            return self._price(programme, number, capacities[self.cases[number].year], in_full)

        solved = self._each(job, [numbers[0] for numbers in twins.values()])
        for numbers, priced in zip(twins.values(), solved, strict=True):
            for number in numbers:
                self._priced[keys[number]] = priced.of_case(number)
                self._starts[number] = self._starts[numbers[0]]
        return [self._priced[key] for key in keys]

    @cached_property
    def _first_twins(self) -> list[int]:
        cases = self.cases
        return [
            next(at for at, other in enumerate(cases) if at == number or case.is_twin_of(other))
            for number, case in enumerate(cases)
        ]

    def misses(self, capacities: Floats, eases: Floats) -> list[Cut]:
        """For the cases that miss their requirements even when eased so far."""

        def job(programme: YearSolver, number: int) -> Cut:
            point = np.append(capacities[self.cases[number].year], eases)
            self._ready(programme, number, point)
            return self._miss(programme, number, point)

        return [cut for cut in self._each(job, range(len(self.cases))) if cut.value > 10 * _MET]

    def dispatches(self, capacities: Floats, numbers: list[int]) -> list[Dispatch]:
        """The last fleet's are kept, since the replay and the report ask for the same years."""

        def job(programme: YearSolver, number: int) -> Dispatch:
            return self._solve(programme, number, capacities[self.cases[number].year])[1]()

        fleet = capacities.tobytes()
        if fleet not in self._dispatched:
            self._dispatched.clear()
        known = self._dispatched.setdefault(fleet, {})
        missing = [number for number in numbers if number not in known]
        known.update(zip(missing, self._each(job, missing), strict=True))
        return [known[number] for number in numbers]

    def statuses_at(self, capacities: Floats) -> list[Statuses]:
        """Each case's best basis, for another plan to start from."""

        def job(programme: YearSolver, number: int) -> Statuses:
            self._ready(programme, number, self._uneased(capacities[self.cases[number].year]))
            return programme.statuses(programme.solve())

        return self._each(job, range(len(self.cases)))

    def _each(self, job: Callable[[YearSolver, int], Result], numbers: Iterable[int]) -> list[Result]:
        def work(programme: YearSolver, share: Any) -> list[Result]:
            return [job(programme, int(number)) for number in share]

        with ThreadPoolExecutor(self.solvers.threads) as pool:
            shares = pool.map(work, self.programmes, np.array_split(list(numbers), len(self.programmes)))
            return [result for share in shares for result in share]

    def _price(self, programme: YearSolver, number: int, capacities: Floats, in_full: bool) -> Priced:
        priced, dispatch = self._solve(programme, number, capacities)
        return replace(priced, outcome=outcome_of(dispatch())) if in_full else priced

    def _solve(
        self, programme: YearSolver, number: int, capacities: Floats
    ) -> tuple[Priced, Callable[[], Dispatch]]:
        case, point = self.cases[number], self._uneased(capacities)
        microgrid, constant = self._ready(programme, number, point)
        solution, miss = programme.solve(), None
        self._starts[number] = self._held[programme] = _Start(number, point, programme.basis())
        if any(solution["excess", key][0] > _MET * self._scale for key in self.levels):
            miss = self._miss(programme, number, point)
            if miss.value <= _MET:  # they can be met, at more than the penalty
                self._ready(programme, number, point)
                for key in self.levels:
                    programme.bound(("excess", key), 0, _MET * self._scale)
                solution, miss = programme.solve(), None
        cost = Cut(
            number, point, solution.objective + constant, self._slopes(solution, case, self.shadow_prices)
        )
        return Priced(cost, miss), lambda: read_dispatch(solution, microgrid, case.conditions)

    def _pose(self, programme: YearSolver, number: int, point: Floats) -> tuple[Microgrid, float]:
        case, count = self.cases[number], len(self.estate.sources)
        microgrid = self.estate.equipped(case.microgrid, point[:count])
        constant = pose(programme, microgrid, case.conditions, None)
        for (key, level), ease in zip(self.levels.items(), point[count:], strict=True):
            scale, fixed = (
                each(microgrid, case.conditions) for each in (YEARLY[key].scale, YEARLY[key].fixed)
            )
            allowance = (as_ceiling(key, level) + ease) * scale - fixed
            programme.bound(("allowance", key), allowance, allowance)
            programme.bound(("excess", key), 0, np.inf)
            programme.add_cost(("excess", key), _PENALTY * microgrid.tiers[CRITICAL].lost_load_cost_per_kwh)
        for key, price in self.shadow_prices.items():
            constant += price * YEARLY[key].fixed(microgrid, case.conditions)
            for flow, rate in YEARLY[key].per_kwh(microgrid).items():
                programme.add_cost(flow, price * rate * case.conditions.hours)
        return microgrid, constant

    def _ready(self, programme: YearSolver, number: int, point: Floats) -> tuple[Microgrid, float]:
        """Posed, and at its own last basis unless the year before is nearer, as it is after a long move."""
        posed = self._pose(programme, number, point)
        own, held = self._starts.get(number), self._held.pop(programme, None)
        if own is None:
            if number in self.statuses:
                programme.start_from_statuses(self.statuses[number])
        elif not (held and self._follows(number, held) and held.distance_to(point) < own.distance_to(point)):
            programme.start_from(own.basis)
        return posed

    def _follows(self, number: int, start: _Start) -> bool:
        return start.case == number - 1 and self.cases[start.case].future is self.cases[number].future

    def _uneased(self, capacities: Floats) -> Floats:
        return np.append(capacities, np.zeros(len(self.levels)))

    def _miss(self, programme: YearSolver, number: int, point: Floats) -> Cut:
        """The least by which a posed case can miss its requirements, as a share of the load."""
        programme.cost[:] = 0
        self._held.pop(programme, None)
        for key in self.levels:
            programme.add_cost(("excess", key), 1.0)
        solution = programme.solve()
        slopes = self._slopes(solution, self.cases[number], {})
        return Cut(number, point, solution.objective / self._scale, slopes / self._scale)

    def _slopes(self, solution: Solution, case: Case, shadow_prices: dict[str, float]) -> Floats:
        reduced_costs, columns = solution.reduced_costs(), solution.matrix.columns
        slopes = dict.fromkeys(self.estate.sources, 0.0)
        ones = self.estate.equipped(case.microgrid, np.ones(len(slopes)))
        for (quantity, name), (lower, upper) in equipment_limits(ones, case.conditions).items():
            # A positive reduced cost belongs to the lower bound, and a negative one to the upper.
            reduced = reduced_costs[columns[quantity, name]]
            capacity = Capacity(name, quantity.rpartition("_")[2])
            slopes[capacity] += float(np.sum(reduced * np.where(reduced > 0, lower, upper)))
        per_allowance = {key: reduced_costs[columns["allowance", key][0]] for key in self.levels}
        for key, yearly in YEARLY.items():
            for name, kwh in yearly.per_rated_kw(ones, case.conditions).items():
                slopes[Capacity(name, "kw")] += kwh * (shadow_prices.get(key, 0) - per_allowance.get(key, 0))
        eased = [slope * YEARLY[key].scale(ones, case.conditions) for key, slope in per_allowance.items()]
        return np.array([*slopes.values(), *eased])

    @cached_property
    def _scale(self) -> float:
        return max(1.0, self.cases[0].conditions.load_kwh)
