"""The MPC: forecasts and the announced outages go in, a plan for the coming day comes out."""

from dataclasses import replace

import numpy as np

from controller.islanded import islanded_value
from controller.outlook import Lookout
from controller.peaks import PeakAdviser, peak_tiers
from controller.plan import Plan, Situation
from controller.pool import pooled_battery
from controller.reserve import fallback_cost_per_kwh, pose_reserve, reserve_layers
from controller.window import (
    ModelCache,
    needs_whole_units,
    plan_from,
    running_columns,
    solve_committed,
    without_arbitrage,
)
from model.conditions import Conditions
from model.constraints import COMMITTED, Layout
from model.microgrid import Microgrid, Records
from model.operation import pose
from model.plant import State
from model.programme import Programme

_TIME_LIMIT_S = 20.0  # never reached in normal use; the node limit is what ends a search, so runs repeat
_BRANCHING = {"mip_rel_gap": 1e-4, "mip_max_nodes": 50}
_LEFTOVER_SHARE = 0.9
_HOLDING_SHARE_PER_HOUR = 1e-4


class Mpc:
    reacts = True

    def __init__(self, microgrid: Microgrid, first_guess: Records | None = None) -> None:
        self._microgrid, self.lookout = microgrid, Lookout(microgrid, first_guess)
        self._peaks = PeakAdviser(microgrid)
        families = (*COMMITTED, peak_tiers, reserve_layers)
        self._models = ModelCache(microgrid, families, time_limit_s=_TIME_LIMIT_S, presolve="off")

    def plan(self, situation: Situation) -> Plan | None:
        outlook = self.lookout.outlook(situation)
        if outlook is None:
            return None
        microgrid, state, conditions = (
            self._microgrid,
            situation.start.state,
            without_arbitrage(outlook.conditions),
        )
        layout, pool = Layout.of(microgrid, conditions.edges_s), pooled_battery(microgrid, state)
        programme = self._models.get(layout)
        pose(programme, microgrid, conditions, situation.start)
        self._value_stored_energy(programme, state, conditions)
        free_kw = self._peaks.pose(programme, situation, outlook, layout)
        pose_reserve(programme, microgrid, state, pool, outlook, free_kw)
        # Later steps keep fractions of units: whole ones there would only fit the forecast's errors.
        executed = running_columns(
            programme, microgrid, int(conditions.edges_s.searchsorted(outlook.review_s))
        )
        solution = solve_committed(programme, executed, executed, **_BRANCHING)
        plan = plan_from(solution, microgrid, conditions, layout, outlook.review_s)
        if pool and microgrid.battery_forms_grid and not state.grid_up and needs_whole_units(microgrid):
            worth_per_kwh = np.mean(
                [plan.worth_per_kwh[name] for name in state.stored_kwh if microgrid.batteries[name].units],
                axis=0,
            )
            return replace(plan, islanded=islanded_value(microgrid, state, pool, outlook, worth_per_kwh))
        return plan

    def _value_stored_energy(self, programme: Programme, state: State, conditions: Conditions) -> None:
        """What is left at the horizon is worth a little less than the cheapest energy that it could replace.

        Holding it meanwhile earns a trifle, so that of two equal plans the one that charges sooner wins.
        """
        cheapest = fallback_cost_per_kwh(self._microgrid, state, grid_up=False)
        if conditions.grid_up.any():
            cheapest = min(cheapest, conditions.price_per_kwh[conditions.grid_up].min())
        scale = max(abs(cheapest), np.abs(conditions.price_per_kwh).mean())
        for name, battery in self._microgrid.batteries.items():
            saved = max(0.0, cheapest - battery.wear_cost_per_kwh) * battery.discharge_efficiency
            programme.add_cost(("stored_kwh", name), -_LEFTOVER_SHARE * saved, -1)
            programme.add_cost(("stored_kwh", name), -_HOLDING_SHARE_PER_HOUR * scale * conditions.hours)
