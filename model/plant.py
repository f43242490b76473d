"""The site's hardware: what can be read from it, what it is told, and what it then does."""

from dataclasses import dataclass
from math import inf

from model.assets import may_run, output_range_kw, power_range_kw, stored_gain_kwh
from model.conditions import Conditions
from model.dispatch import DUMPED, EXPORT, IMPORT, UNSERVED, Key
from model.merit import GRID, MeritOrder
from model.microgrid import Microgrid


@dataclass(frozen=True, slots=True)
class State:
    time_s: float
    grid_up: bool
    stored_kwh: dict[str, float]  # a battery whose charge is unknown is left out, and is not counted on
    running: dict[str, int]
    usable: dict[str, int]  # genset units that may be asked to run


@dataclass(frozen=True, slots=True)
class Present:
    """The load that is wanted, and the sun and wind that are on offer, right now."""

    load_kw: float
    available_kw: dict[str, float]


@dataclass(frozen=True, slots=True)
class Setpoints:
    battery_kw: dict[str, float]  # positive to discharge
    running: dict[str, int]
    genset_kw: dict[str, float]
    limit_kw: dict[str, float]  # for PV and wind


def initial_state(microgrid: Microgrid, time_s: float, grid_up: bool) -> State:
    return State(
        time_s,
        grid_up,
        stored_kwh={name: battery.initial_kwh for name, battery in microgrid.batteries.items()},
        running=dict.fromkeys(microgrid.gensets, 0),
        usable={name: genset.units for name, genset in microgrid.gensets.items()},
    )


def present_in(microgrid: Microgrid, conditions: Conditions, step: int) -> Present:
    available_kw = {
        name: float(conditions.output_per_kw[name][step]) * group.rated_kw
        for name, group in microgrid.renewables.items()
    }
    return Present(float(conditions.load_kw[step]), available_kw)


def is_live(microgrid: Microgrid, grid_up: bool, running: dict[str, int]) -> bool:
    """Whether something holds the voltage, without which no inverter produces."""
    return grid_up or any(running.values()) or microgrid.battery_forms_grid


def grid_range_kw(
    microgrid: Microgrid, grid_up: bool, present: Present, running: dict[str, int]
) -> tuple[float, float]:
    """The most that can be sold (negative) and bought."""
    if not grid_up:
        return 0.0, 0.0
    export_kw = microgrid.export_limit_kw
    if any(running.values()):  # genset power is never sold, so only sun and wind beyond the load can be
        forced_kw = sum(output_range_kw(microgrid.gensets[name], units)[0] for name, units in running.items())
        spare_kw = sum(present.available_kw.values()) - present.load_kw
        export_kw = min(export_kw, max(0.0, spare_kw)) if forced_kw <= present.load_kw else 0.0
    return -export_kw, microgrid.import_limit_kw


def settle(
    microgrid: Microgrid, state: State, present: Present, setpoints: Setpoints, hours: float
) -> dict[Key, float]:
    """One step's flows. Devices follow their setpoints as far as physics lets them.

    The grid takes up any imbalance, then the batteries, then the gensets; last, sun and wind are
    curtailed or load is lost.
    """
    running = {
        name: min(setpoints.running[name], state.usable[name]) * may_run(genset, state.grid_up)
        for name, genset in microgrid.gensets.items()
    }
    live = is_live(microgrid, state.grid_up, running)
    order = MeritOrder()
    order.offer(GRID, *grid_range_kw(microgrid, state.grid_up, present, running), [(inf, 0)])
    for name, battery in microgrid.batteries.items():
        range_kw = power_range_kw(battery, state.stored_kwh[name], hours) if live else (0.0, 0.0)
        order.offer(name, *range_kw, [(setpoints.battery_kw[name], -1), (inf, 1)])
    for name, genset in microgrid.gensets.items():
        order.offer(
            name, *output_range_kw(genset, running[name]), [(setpoints.genset_kw[name], -2), (inf, 2)]
        )
    for name in microgrid.renewables:
        order.offer(name, 0.0, present.available_kw[name] * live, [(setpoints.limit_kw[name], -3)])
    power_kw, unmet_kw, _ = order.meet(present.load_kw)

    flows = {
        IMPORT: max(0.0, power_kw[GRID]),
        EXPORT: max(0.0, -power_kw[GRID]),
        UNSERVED: max(0.0, unmet_kw),
        DUMPED: max(0.0, -unmet_kw),
        **{("renewable_kw", name): power_kw[name] for name in microgrid.renewables},
    }
    for name, battery in microgrid.batteries.items():
        charge_kw, discharge_kw = max(0.0, -power_kw[name]), max(0.0, power_kw[name])
        flows["charge_kw", name], flows["discharge_kw", name] = charge_kw, discharge_kw
        gain_kwh = stored_gain_kwh(battery, charge_kw, discharge_kw, hours)
        flows["stored_kwh", name] = state.stored_kwh[name] + gain_kwh
    for name in microgrid.gensets:
        flows["genset_kw", name], flows["running", name] = power_kw[name], running[name]
    return flows


def state_after(state: State, flows: dict[Key, float], time_s: float, grid_up: bool) -> State:
    return State(
        time_s,
        grid_up,
        stored_kwh={name: flows["stored_kwh", name] for name in state.stored_kwh},
        running={name: int(flows["running", name]) for name in state.running},
        usable=state.usable,
    )
