"""The master problem: how many units to buy in each year, with running costs known only through cuts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from config.assets import Group
from config.site import Planning
from model.investment import present_value, serves_in, unit_price, unit_salvage
from model.programme import Programme, Solution, compile_rows
from model.series import Floats
from planner.years import Cut

_RUNNING = ("running_cost", "")


@dataclass(frozen=True, eq=False)
class Choice:
    """Both tables have a row for each year and a column for each candidate group."""

    bought: Floats
    fleets: Floats

    def towards(self, other: "Choice", share: float) -> "Choice":
        return Choice(
            self.bought + share * (other.bought - self.bought),
            self.fleets + share * (other.fleets - self.fleets),
        )


def units_in_service(model: Any, candidates: dict[str, Group], years: range) -> None:
    model.bought, model.fleet = pyo.Var(list(candidates), years), pyo.Var(list(candidates), years)
    model.running_cost = pyo.Var(years)

    def rule(model: Any, name: str, year: int) -> Any:
        serving = sum(model.bought[name, then] for then in years if serves_in(candidates[name], then, year))
        return model.fleet[name, year] == candidates[name].units + serving

    model.in_service = pyo.Constraint(list(candidates), years, rule=rule)


class Master:
    """Money is counted in `money_unit`s inside, to keep the solver's numbers near 1."""

    def __init__(self, candidates: dict[str, Group], planning: Planning, money_unit: float) -> None:
        self._candidates, self._money_unit, years = candidates, money_unit, range(planning.years)
        model = pyo.ConcreteModel()
        units_in_service(model, candidates, years)
        self._programme = programme = Programme(compile_rows(model))
        self._weights = np.array([present_value(planning, year + 1) for year in years])
        at_horizon = present_value(planning, planning.years)
        for name, group in candidates.items():
            assert group.buy
            programme.bound(("bought", name), 0, _or_unlimited(group.buy.max_per_year))
            programme.bound(("fleet", name), 0, _or_unlimited(group.buy.max_total))
            paid = np.array([unit_price(group, year) * present_value(planning, year) for year in years])
            salvage = np.array([unit_salvage(group, year, planning.years) for year in years]) * at_horizon
            programme.add_cost(("bought", name), (paid - salvage) / money_unit)
            programme.add_cost(("fleet", name), group.costs.upkeep_per_unit_year * self._weights / money_unit)
        programme.add_cost(_RUNNING, self._weights)
        columns = programme.matrix.columns
        self._bought, self._fleets = (
            np.stack([columns[quantity, name] for name in candidates], axis=1)
            for quantity in ("bought", "fleet")
        )
        self._cut_ids: set[int] = set()

    def set_floors(self, least_costs: Floats) -> None:
        """The least that any fleet could run each year for, which bounds the search before cuts do."""
        self._programme.bound(_RUNNING, least_costs / self._money_unit, np.inf)

    def add(self, cuts: list[Cut]) -> None:
        for cut in cuts:
            if id(cut) not in self._cut_ids:
                self._cut_ids.add(id(cut))
                columns = np.append(
                    self._fleets[cut.year], self._programme.matrix.columns[_RUNNING][cut.year]
                )
                at_least = float(cut.cost - cut.slopes @ cut.units) / self._money_unit
                self._programme.add_row(columns, np.append(-cut.slopes / self._money_unit, 1), at_least)

    def cost_of(self, choice: Choice, cuts: list[Cut]) -> float:
        """The net present cost of a choice whose years have been priced."""
        cost = self._programme.cost
        owning = np.sum(cost[self._bought] * choice.bought) + np.sum(cost[self._fleets] * choice.fleets)
        return float(owning * self._money_unit + self._weights @ [cut.cost for cut in cuts])

    def relaxed(self) -> tuple[Choice, float]:
        """The best choice in fractions of units, and a lower bound."""
        return self._read(self._programme.solve())

    def whole(self, tolerance: float) -> tuple[Choice, float]:
        """A choice in whole units that is within so much money of the best, and a lower bound.

        The fleet is the integer: purchases then are too, and branching on them is far slower.
        """
        limits = {"mip_abs_gap": tolerance / self._money_unit, "mip_rel_gap": 0.0}
        choice, bound = self._read(self._programme.solve_whole(self._fleets.ravel(), **limits))
        return Choice(choice.bought.round() + 0.0, choice.fleets.round() + 0.0), bound

    def _read(self, solution: Solution) -> tuple[Choice, float]:
        values = solution.values.clip(min=0)
        return Choice(values[self._bought], values[self._fleets]), solution.lower_bound * self._money_unit


def _or_unlimited(limit: int | None) -> float:
    return np.inf if limit is None else limit
