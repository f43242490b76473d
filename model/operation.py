"""The one operating model: build it for a layout, pose conditions to it, and read the dispatch back."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from model.assets import may_run
from model.conditions import Conditions
from model.constraints import IDEAL, Family, Layout, first_binding_steps
from model.dispatch import DUMPED, EXPORT, IMPORT, UNSERVED, Dispatch, Key
from model.ledger import rates
from model.microgrid import Microgrid
from model.plant import State, initial_state
from model.programme import Matrix, Programme, Solution, compile_rows

SERVED: Key = ("served_kw", "")


@dataclass(frozen=True)
class Start:
    """Where a solve begins."""

    state: State
    must_run_until_s: dict[str, tuple[float, ...]]  # for each running unit of each genset group


def build(microgrid: Microgrid, layout: Layout, families: Iterable[Family]) -> Matrix:
    model = pyo.ConcreteModel()
    for family in families:
        family(model, microgrid, layout)
    return compile_rows(model)


def equipment_limits(microgrid: Microgrid, conditions: Conditions) -> dict[Key, tuple[ArrayLike, ArrayLike]]:
    """The bounds that groups set. Each is proportional to its group's units, which the planner relies on."""
    limits: dict[Key, tuple[ArrayLike, ArrayLike]] = {}
    for name, renewable in microgrid.renewables.items():
        limits["renewable_kw", name] = 0.0, renewable.rated_kw * conditions.output_per_kw[name]
    for name, battery in microgrid.batteries.items():
        limits["charge_kw", name] = limits["discharge_kw", name] = 0.0, battery.rated_kw
        limits["stored_kwh", name] = battery.min_kwh, battery.max_kwh
    for name, genset in microgrid.gensets.items():
        limits["genset_kw", name] = 0.0, genset.rated_kw * may_run(genset, conditions.grid_up)
    return limits


def pose(programme: Programme, microgrid: Microgrid, conditions: Conditions, start: Start | None) -> float:
    """Set every bound and cost. Returns the constant to add to the objective to get the bill."""
    programme.bound(IMPORT, 0, microgrid.import_limit_kw * conditions.grid_up)
    programme.bound(EXPORT, 0, microgrid.export_limit_kw * conditions.grid_up)
    programme.bound(SERVED, 0, conditions.load_kw)
    if ("mains", "") in programme:
        programme.bound(("mains", ""), 0, conditions.grid_up)
    for key, (lower, upper) in equipment_limits(microgrid, conditions).items():
        programme.bound(key, lower, upper)
    for window_s in microgrid.tariff.demand_price_by_window_s:
        programme.bound(("peak_kw", str(window_s)), 0, np.inf)
    if start:
        _pose_storage(programme, microgrid, start.state)
        for name in microgrid.gensets:
            if ("running", name) in programme:
                _pose_commitment(programme, microgrid, conditions, start, name)
    return _pose_costs(programme, microgrid, conditions)


def _pose_storage(programme: Programme, microgrid: Microgrid, state: State) -> None:
    for name, battery in microgrid.batteries.items():
        stored_kwh = state.stored_kwh.get(name, battery.min_kwh)
        programme.bound(("initial_kwh", name), stored_kwh, stored_kwh)
        # A real battery can stand outside its limits, and there must still be a plan.
        lowest_kwh, highest_kwh = min(battery.min_kwh, stored_kwh), max(battery.max_kwh, stored_kwh)
        programme.bound(("stored_kwh", name), lowest_kwh, highest_kwh)
        if name not in state.stored_kwh:
            programme.bound(("charge_kw", name), 0, 0)


def _pose_commitment(
    programme: Programme, microgrid: Microgrid, conditions: Conditions, start: Start, name: str
) -> None:
    genset, starts_s = microgrid.gensets[name], conditions.edges_s[:-1]
    allowed = may_run(genset, conditions.grid_up)
    interruptions = np.cumsum(~allowed)
    most = start.state.usable[name] * allowed
    owed = sum((starts_s < until_s for until_s in start.must_run_until_s.get(name, ())), np.zeros(len(most)))
    programme.bound(("running", name), np.minimum(owed * (interruptions == 0), most), most)
    programme.bound(("initially_running", name), start.state.running[name], start.state.running[name])
    if ("excused", name) in programme:
        earliest = first_binding_steps(starts_s, genset.min_up_minutes * 60)
        programme.bound(("excused", name), 0, np.where(interruptions > interruptions[earliest], np.inf, 0))


def _pose_costs(programme: Programme, microgrid: Microgrid, conditions: Conditions) -> float:
    programme.cost[:] = 0
    constant = 0.0
    for _, key, cost in rates(microgrid, conditions):
        quantity, name = key
        if key in programme:
            programme.add_cost(key, cost)
        elif key == UNSERVED:  # the load less what is served
            programme.add_cost(SERVED, -cost)
            constant = float(cost @ conditions.load_kw)
        elif quantity == "running":  # an ideal genset runs only the fraction of a unit that it loads fully
            programme.add_cost(("genset_kw", name), cost / microgrid.gensets[name].unit_kw)
    for window_s, price in microgrid.tariff.demand_price_by_window_s.items():
        programme.add_cost(("peak_kw", str(window_s)), price)
    return constant


def read_dispatch(solution: Solution, microgrid: Microgrid, conditions: Conditions) -> Dispatch:
    flows = {key: solution[key] for key in solution.matrix.columns}
    nothing = np.zeros(len(conditions))
    flows[UNSERVED] = (conditions.load_kw - flows[SERVED]).clip(min=0)
    flows.setdefault(DUMPED, nothing)
    for name, genset in microgrid.gensets.items():
        flows.setdefault(("running", name), flows["genset_kw", name] / genset.unit_kw)
        flows.setdefault(("starts", name), nothing)
    return Dispatch(microgrid, conditions, flows)


def ideal_dispatch(microgrid: Microgrid, conditions: Conditions) -> Dispatch:
    """Perfect foresight and ideal gensets. Its bill is the bound: no controller can pay less."""
    programme = Programme(build(microgrid, Layout.of(microgrid, conditions.edges_s), IDEAL))
    state = initial_state(microgrid, conditions.edges_s[0], bool(conditions.grid_up[0]))
    pose(programme, microgrid, conditions, Start(state, {}))
    return read_dispatch(programme.solve(), microgrid, conditions)
