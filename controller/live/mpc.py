"""The MPC on a gateway: it keeps the floors that are ordered, and plans within what devices can follow."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from controller.live.slots import Course, SlotTable, fitted_table, followed_kw, steps_within
from controller.optimising.mpc import Mpc
from controller.plan import Plan, Situation
from model.conditions import Conditions
from model.microgrid import Microgrid, Records
from model.programme import Programme, Solution
from model.series import DAY_S, HOUR_S

_BINDING = 3  # times the dearest price: what following a slot earns. A hard bound could leave no plan.


class Floor(NamedTuple):
    """A charge to keep while the grid is up."""

    kwh: float
    until_s: float
    reason: str


@dataclass(frozen=True)
class Restrictions:
    floors: dict[str, Floor] = field(default_factory=dict)
    slot_counts: dict[str, int] = field(default_factory=dict)
    tables: dict[str, SlotTable] = field(default_factory=dict)  # as the inverters hold them now
    parked: frozenset[str] = frozenset()  # those whose table cannot be changed


@dataclass(frozen=True)
class LiveSituation(Situation):
    restrictions: Restrictions = Restrictions()


@dataclass(frozen=True, eq=False)
class LivePlan(Plan):
    tables: dict[str, SlotTable] = field(default_factory=dict)


class LiveMpc(Mpc):
    def __init__(self, microgrid: Microgrid, first_guess: Records) -> None:
        super().__init__(microgrid, first_guess)
        self._restrictions, self._stored_kwh = Restrictions(), dict[str, float]()
        self._tables: dict[str, SlotTable] = {}

    def plan(self, situation: Situation) -> Plan | None:
        self._restrictions = (
            situation.restrictions if isinstance(situation, LiveSituation) else Restrictions()
        )
        self._stored_kwh, self._tables = situation.start.state.stored_kwh, {}
        plan = super().plan(situation)
        return plan and LivePlan(**vars(plan), tables=self._tables)

    def _solve(self, programme: Programme, conditions: Conditions, review_s: float) -> Solution:
        self._keep_floors(programme, conditions)
        microgrid = self._microgrid
        slotted = [
            name
            for name in self._restrictions.slot_counts
            if name in self._stored_kwh and microgrid.batteries[name].rated_kw
        ]
        net_kw = conditions.load_kw - microgrid.renewable_kw(conditions.output_per_kw)
        for name in slotted:  # such an inverter sells nothing
            rated_kw = microgrid.batteries[name].rated_kw
            programme.bound(
                ("discharge_kw", name), 0, np.where(conditions.grid_up, net_kw.clip(0, rated_kw), rated_kw)
            )
        free = programme.lower.copy(), programme.upper.copy()
        solution = super()._solve(programme, conditions, review_s)
        if not slotted:
            return solution
        programme.lower[:], programme.upper[:] = free
        for name in slotted:
            self._follow_table(programme, conditions, solution, name)
        return super()._solve(programme, conditions, review_s)

    def _keep_floors(self, programme: Programme, conditions: Conditions) -> None:
        """Only what is there already is a bound, so that a plan exists. The fast loop charges the rest."""
        before_outage = np.logical_and.accumulate(conditions.grid_up)
        for name, floor in self._restrictions.floors.items():
            if name in self._stored_kwh:
                steps = programme.matrix.columns["stored_kwh", name][
                    before_outage & (conditions.edges_s[:-1] < floor.until_s)
                ]
                programme.lower[steps] = programme.lower[steps].clip(
                    min=min(floor.kwh, self._stored_kwh[name])
                )

    def _follow_table(self, programme: Programme, conditions: Conditions, ideal: Solution, name: str) -> None:
        """Fit a table to the ideal course, and hold the battery to what that table will really do."""
        microgrid = self._microgrid
        battery, ideal_kw = microgrid.batteries[name], ideal["discharge_kw", name] - ideal["charge_kw", name]
        unused_kw = microgrid.renewable_kw(conditions.output_per_kw) - sum(
            ideal["renewable_kw", each] for each in microgrid.renewables
        )
        net_kw = ideal["import_kw", ""] - ideal["export_kw", ""] + ideal_kw - unused_kw
        course = Course(
            battery,
            microgrid.calendar,
            conditions,
            self._stored_kwh[name],
            net_kw,
            microgrid.import_limit_kw,
            ideal_kw,
            ideal["stored_kwh", name],
        )
        restrictions = self._restrictions
        table = self._tables[name] = (
            restrictions.tables[name]
            if name in restrictions.parked
            else fitted_table(course, restrictions.slot_counts[name], restrictions.tables.get(name))
        )
        steps = steps_within(course, DAY_S - HOUR_S)
        power_kw, is_held = followed_kw(course, table, steps)[0], conditions.grid_up[:steps]
        reward = _BINDING * (1e-3 + np.abs(conditions.price_per_kwh).max()) * conditions.hours[:steps]
        for quantity, sign in (("charge_kw", -1), ("discharge_kw", 1)):
            columns = programme.matrix.columns[quantity, name][:steps][is_held]
            programme.upper[columns] = (sign * power_kw[is_held]).clip(min=0)
            programme.cost[columns] -= reward[is_held]
