"""The fast loop's two decisions: how many gensets must run, and who carries the load."""

from math import inf

from controller.intent import Intent
from model.assets import fuel_cost_per_h, may_run, output_range_kw, power_range_kw
from model.merit import GRID, MeritOrder
from model.microgrid import Microgrid
from model.plant import Present, Setpoints, State, grid_range_kw, is_live

NEGLIGIBLE_KW = 1e-4


def units_to_run(
    microgrid: Microgrid, state: State, present: Present, at_least: dict[str, int], hours: float
) -> dict[str, int]:
    """The units asked for, and as many more as it takes to carry the load for so long."""
    most = {
        name: state.usable[name] * may_run(genset, state.grid_up)
        for name, genset in microgrid.gensets.items()
    }
    running = {name: min(at_least[name], most[name]) for name in most}
    while idle := [name for name in most if running[name] < most[name]]:
        short_kw = present.load_kw - _most_supply_kw(microgrid, state, present, running, hours)
        if short_kw <= NEGLIGIBLE_KW:
            break
        running[min(idle, key=lambda name: _cost_per_kwh_covered(microgrid, name, short_kw))] += 1
    return running


def _most_supply_kw(
    microgrid: Microgrid, state: State, present: Present, running: dict[str, int], hours: float
) -> float:
    if not is_live(microgrid, state.grid_up, running):
        return 0.0
    return (
        microgrid.import_limit_kw * state.grid_up
        + sum(present.available_kw.values())
        + sum(
            power_range_kw(microgrid.batteries[name], kwh, hours)[1] for name, kwh in state.stored_kwh.items()
        )
        + sum(microgrid.gensets[name].unit_kw * units for name, units in running.items())
    )


def _cost_per_kwh_covered(microgrid: Microgrid, name: str, short_kw: float) -> float:
    genset = microgrid.gensets[name]
    least_kw, most_kw = output_range_kw(genset, 1)
    covered_kw = min(short_kw, most_kw)
    return fuel_cost_per_h(genset, max(covered_kw, least_kw), 1.0) / covered_kw


def share_load(
    microgrid: Microgrid,
    state: State,
    present: Present,
    intent: Intent,
    running: dict[str, int],
    hours: float,
) -> Setpoints:
    """Balance the bus in the intent's order of merit. Nothing is held back from a load that would go dark."""
    live = is_live(microgrid, state.grid_up, running)
    order = MeritOrder()
    for name, available_kw in present.available_kw.items():
        order.offer(name, 0.0, available_kw * live, [(inf, 0.0)])
    order.offer(GRID, *grid_range_kw(microgrid, state.grid_up, present, running), intent.grid)
    for name, stored_kwh in state.stored_kwh.items():
        range_kw = power_range_kw(microgrid.batteries[name], stored_kwh, hours) if live else (0.0, 0.0)
        order.offer(name, *range_kw, intent.batteries[name])
    for name, units in running.items():
        order.offer(
            name, *output_range_kw(microgrid.gensets[name], units), [(inf, intent.genset_price[name])]
        )
    power_kw, _, room_kw = order.meet(present.load_kw)

    # A limit leaves room for more sun and wind, as much as the other devices could make way for.
    total_rated_kw = sum(microgrid.renewables[name].rated_kw for name in present.available_kw) or 1.0
    return Setpoints(
        battery_kw={name: power_kw[name] for name in state.stored_kwh},
        running=running,
        genset_kw={name: power_kw[name] for name in running},
        limit_kw={
            name: power_kw[name] + room_kw * microgrid.renewables[name].rated_kw / total_rated_kw
            for name in present.available_kw
        },
    )
