"""The fast loop's two decisions: how many gensets must run, and who carries the load."""

from math import inf

from controller.intent import Intent
from controller.sharing import reshared_kw
from model.assets import power_range_kw
from model.engine import rate
from model.genset_schedule import is_quiet
from model.merit import GRID, MeritOrder
from model.microgrid import CRITICAL, Microgrid
from model.operation import Start
from model.plant import Present, Setpoints, State, genset_range_kw, grid_range_kw, is_live, runnable_units
from model.steering import spinning_need_kw

NEGLIGIBLE_KW = 1e-4


def units_to_run(
    microgrid: Microgrid, start: Start, present: Present, intent: Intent, hours: float
) -> dict[str, int]:
    """The units that the intent or a minimum run asks for, and as many more as the load needs for so long.

    Quiet hours and a unit's rest give way only to the critical load.
    """
    state = start.state
    most = {name: runnable_units(microgrid, state, name, hours) for name in microgrid.gensets}
    willing = {name: min(most[name], willing_units(microgrid, start, name)) for name in most}
    running = {name: min(willing[name], max(intent.running[name], start.owed(name))) for name in most}
    firm_kw = present.load_kw * intent.firm_share
    if not state.grid_up and firm_kw:
        firm_kw = spinning_need_kw(microgrid, firm_kw, sum(present.available_kw.values()))
    for need_kw, limits in ((firm_kw, willing), (present.load_kw * microgrid.tiers[CRITICAL].share, most)):
        while idle := [name for name in limits if running[name] < limits[name]]:
            short_kw = need_kw - _most_supply_kw(microgrid, state, present, running, hours)
            if short_kw <= NEGLIGIBLE_KW:
                break
            running[min(idle, key=lambda name: _cost_per_kwh_covered(microgrid, name, short_kw))] += 1
    return running


def willing_units(microgrid: Microgrid, start: Start, name: str) -> int:
    """Those that can run without breaking quiet hours or a rest."""
    genset = microgrid.gensets[name]
    return (
        0 if is_quiet(genset, microgrid.calendar, start.state.time_s) else genset.units - start.resting(name)
    )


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
        + sum(genset_range_kw(microgrid, state, name, units, hours)[1] for name, units in running.items())
    )


def _cost_per_kwh_covered(microgrid: Microgrid, name: str, short_kw: float) -> float:
    engine = microgrid.engines[name]
    covered_kw = min(short_kw, engine.unit_kw)
    return rate(engine.cost, max(covered_kw, engine.least_kw)) / covered_kw


def share_load(
    microgrid: Microgrid,
    state: State,
    present: Present,
    intent: Intent,
    running: dict[str, int],
    hours: float,
) -> Setpoints:
    """Balance the bus in the intent's order of merit. Nothing is held back from the critical load."""
    live = is_live(microgrid, state.grid_up, running)
    order = MeritOrder()
    for name, available_kw in present.available_kw.items():
        order.offer(name, 0.0, available_kw * live, [(inf, intent.renewable_price)])
    order.offer(GRID, *grid_range_kw(microgrid, state.grid_up, present, running), intent.grid)
    for name, stored_kwh in state.stored_kwh.items():
        range_kw = power_range_kw(microgrid.batteries[name], stored_kwh, hours) if live else (0.0, 0.0)
        order.offer(name, *range_kw, intent.batteries[name])
    ranges_kw = {
        name: genset_range_kw(microgrid, state, name, units, hours) for name, units in running.items()
    }
    for name, range_kw in ranges_kw.items():
        order.offer(name, *range_kw, [(inf, intent.genset_price[name])])
    tiers_kw = {name: tier.share * present.load_kw for name, tier in microgrid.sheddable.items()}
    for name, tier_kw in tiers_kw.items():
        order.offer(name, 0.0, tier_kw, intent.shedding[name])
    power_kw, _, room_kw = order.meet(present.load_kw, intent.renewable_price)

    # A limit leaves room for more sun and wind, as much as the other devices could make way for.
    total_rated_kw = sum(microgrid.renewables[name].rated_kw for name in present.available_kw) or 1.0
    return Setpoints(
        battery_kw={name: power_kw[name] for name in state.stored_kwh},
        running=running,
        genset_kw=reshared_kw(
            microgrid.engines, running, {name: power_kw[name] for name in running}, ranges_kw
        ),
        limit_kw={
            name: power_kw[name] + room_kw * microgrid.renewables[name].rated_kw / total_rated_kw
            for name in present.available_kw
        },
        shed_share={name: min(1.0, power_kw[name] / kw) if kw else 0.0 for name, kw in tiers_kw.items()},
    )
