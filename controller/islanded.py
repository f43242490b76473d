"""When to run gensets while there is no grid: a value of stored energy, from the scenarios.

A plan on one forecast starts gensets for lulls that never come. Instead, dynamic programming gives the
expected cost from the end of each step on, for each charge and each state of the gensets. The fast loop
then picks the units and their load, once it sees the step's real load, sun and wind.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from config.assets import Battery, Genset
from controller.outlook import Outlook
from controller.plan import Choice, Owed
from controller.pool import pooled_charge_kwh
from model.assets import (
    fuel_cost_per_h,
    marginal_cost_per_kwh,
    output_range_kw,
    power_range_kw,
    stored_gain_kwh,
)
from model.microgrid import Microgrid
from model.plant import Present, State
from model.series import HOUR_S, Floats, Ints

_LEVELS = 25
_SCENARIOS = 14
_MOST_STEPS, _MOST_HOURS = 48, 24
_MOST_MODES = 30  # beyond this the units are many, each matters little, and the MILP's commitment stands
_FORGET_HOURS = 6  # scenarios are pooled this often, so that none is followed as if it were known
_SHORTFALL_FACTOR = 3  # a scenario that runs short really starts another unit, at about this much more a kWh

Counts = tuple[int, ...]  # units, for each genset group


class Mode(NamedTuple):
    running: Counts
    owed: Counts  # of those, the ones still in their minimum run
    steps_owed: int


@dataclass(frozen=True, eq=False)
class Modes:
    """The states that the gensets can be in, and the moves between them."""

    gensets: tuple[Genset, ...]
    options: list[Counts]
    modes: list[Mode]
    moves: Ints  # by mode and option: the next mode
    move_costs: Floats  # of the starts; infinite where a minimum run forbids the move


def _after(mode: Mode, option: Counts, min_up_steps: list[int]) -> Mode:
    started = [
        max(0, then - now) * (steps > 1)
        for then, now, steps in zip(option, mode.running, min_up_steps, strict=True)
    ]
    still_owed = [units * (mode.steps_owed > 1) for units in mode.owed]
    owed = tuple(min(units, new + old) for units, new, old in zip(option, started, still_owed, strict=True))
    lasting = [steps - 1 for steps, new in zip(min_up_steps, started, strict=True) if new]
    return Mode(option, owed, max([mode.steps_owed - 1, 0, *lasting]))


@lru_cache(maxsize=64)
def _modes(gensets: tuple[Genset, ...], most_units: Counts, step_s: int) -> Modes | None:
    if np.prod(np.add(most_units, 1.0)) > _MOST_MODES:
        return None
    options = list(product(*(range(units + 1) for units in most_units)))
    min_up_steps = [ceil(genset.min_up_minutes * 60 / step_s) for genset in gensets]
    modes, moves, costs = [Mode(option, (0,) * len(gensets), 0) for option in options], [], []
    for mode in modes:  # the list grows as new modes are reached
        for option in options:
            is_allowed = all(units >= owed for units, owed in zip(option, mode.owed, strict=True))
            after = _after(mode, option, min_up_steps) if is_allowed else mode
            if after not in modes:
                modes.append(after)
            moves.append(modes.index(after))
            costs.append(_start_cost(gensets, mode.running, option) if is_allowed else inf)
        if len(modes) > _MOST_MODES:
            return None
    return Modes(
        gensets, options, modes, np.reshape(moves, (len(modes), -1)), np.reshape(costs, (len(modes), -1))
    )


def _start_cost(gensets: tuple[Genset, ...], before: Counts, after: Counts) -> float:
    return sum(
        genset.start_cost * max(0, new - old) for genset, old, new in zip(gensets, before, after, strict=True)
    )


def _fuel_curve(gensets: tuple[Genset, ...], running: Counts) -> tuple[Floats, Floats]:
    """Total output and its cost per hour: all at minimum load, then each group raised, cheapest first."""
    groups = sorted(zip(gensets, running, strict=True), key=lambda group: marginal_cost_per_kwh(group[0]))
    ranges_kw = [output_range_kw(genset, units) for genset, units in groups]
    outputs_kw, costs = [], []
    for raised in range(len(groups) + 1):
        each_kw = [range_kw[at < raised] for at, range_kw in enumerate(ranges_kw)]
        outputs_kw.append(sum(each_kw))
        costs.append(
            sum(
                fuel_cost_per_h(genset, kw, units)
                for (genset, units), kw in zip(groups, each_kw, strict=True)
            )
        )
    return np.array(outputs_kw), np.array(costs)


def _outcome(
    pool: Battery, charge_kwh: Floats, deficit_kw: Floats, hours: float, shortfall_cost: float
) -> tuple[Floats, Floats]:
    """The charge after the battery has met what it can of a deficit, and the wear and shortfall costs."""
    given_kw = np.minimum(
        np.maximum(deficit_kw, 0), np.minimum(pool.rated_kw, charge_kwh * (pool.discharge_efficiency / hours))
    )
    taken_kw = np.minimum(np.maximum(-deficit_kw, 0), pool.rated_kw)
    after_kwh = np.minimum(charge_kwh + stored_gain_kwh(pool, taken_kw, given_kw, hours), pool.max_kwh)
    cost = given_kw * ((pool.wear_cost_per_kwh - shortfall_cost) * hours) + np.maximum(deficit_kw, 0) * (
        shortfall_cost * hours
    )
    return after_kwh, cost


@dataclass(frozen=True, eq=False)
class IslandedValue:
    microgrid: Microgrid
    pool: Battery
    modes: Modes
    edges_s: Floats
    cost_to_go: list[Floats]  # from the end of each executed step, by mode and level of charge

    def choose(self, step: int, state: State, present: Present, owed: dict[str, Owed]) -> Choice | None:
        """The cheapest way through this step and on. None if no option carries the load."""
        if step >= len(self.cost_to_go):
            return None
        names, gensets, pool = list(self.microgrid.gensets), self.modes.gensets, self.pool
        hours = (self.edges_s[step + 1] - state.time_s) / HOUR_S
        charge_kwh = min(pooled_charge_kwh(self.microgrid, state), pool.max_kwh)
        net_kw = present.load_kw - sum(present.available_kw.values())
        least_kw = net_kw - power_range_kw(pool, charge_kwh, hours)[1]
        now = Mode(
            tuple(state.running[name] for name in names),
            tuple(owed[name].units for name in names),
            max(ceil(owed[name].seconds / self.microgrid.step_s) for name in names),
        )
        min_up_steps = [ceil(genset.min_up_minutes * 60 / self.microgrid.step_s) for genset in gensets]
        best, least_cost = None, inf
        for option in self.modes.options:
            outputs_kw, fuel_costs = _fuel_curve(gensets, option)
            if outputs_kw[-1] < least_kw or any(np.less(option, now.owed)):
                continue
            low_kw = max(outputs_kw[0], least_kw)
            tried_kw = np.append(
                np.linspace(low_kw, outputs_kw[-1], 8), np.clip(net_kw, low_kw, outputs_kw[-1])
            )
            after_kwh, costs = _outcome(pool, np.array(charge_kwh), net_kw - tried_kw, hours, 0.0)
            after = _after(now, option, min_up_steps)
            mode = (
                self.modes.modes.index(after)
                if after in self.modes.modes
                else self.modes.options.index(option)
            )
            costs += np.interp(tried_kw, outputs_kw, fuel_costs) * hours + _start_cost(
                gensets, now.running, option
            )
            costs += np.interp(after_kwh, np.linspace(0, pool.max_kwh, _LEVELS), self.cost_to_go[step][mode])
            if costs.min() < least_cost:
                output_kw = float(tried_kw[costs.argmin()])
                battery_kw = (
                    -inf
                    if output_kw == outputs_kw[-1]
                    else inf
                    if output_kw == outputs_kw[0]
                    else net_kw - output_kw
                )
                best, least_cost = Choice(dict(zip(names, option, strict=True)), battery_kw), costs.min()
        return best


def islanded_value(
    microgrid: Microgrid, state: State, pool: Battery, outlook: Outlook, worth_per_kwh: Floats
) -> IslandedValue | None:
    """For the stretch from now until the grid is back. `worth_per_kwh` values what is left at its end."""
    conditions, gensets = outlook.conditions, tuple(microgrid.gensets.values())
    executed, limit = conditions.edges_s.searchsorted([outlook.review_s, state.time_s + _MOST_HOURS * HOUR_S])
    steps = min(int(np.append(conditions.grid_up, True).argmax()), limit, _MOST_STEPS)
    net_load_kw = outlook.net_load_kw[:steps, :_SCENARIOS]
    most_units = tuple(
        min(state.usable[name], max(state.running[name], ceil(max(net_load_kw.max(), 1.0) / genset.unit_kw)))
        for name, genset in microgrid.gensets.items()
    )
    modes = _modes(gensets, most_units, microgrid.step_s)
    if modes is None:
        return None
    levels_kwh = np.linspace(0, pool.max_kwh, _LEVELS)
    curves = [_fuel_curve(gensets, option) for option in modes.options]
    # Between the ends of a straight fuel line there is little to gain, so only the ends are tried.
    outputs_kw, fuel_costs = (np.array([curve[part][[0, -1]] for curve in curves]).T for part in (0, 1))
    option_of = np.array([modes.options.index(mode.running) for mode in modes.modes])
    shortfall_cost = microgrid.lost_load_cost_per_kwh
    if most_units != tuple(state.usable.values()) or outputs_kw[1, -1] >= net_load_kw.max():
        shortfall_cost = min(
            shortfall_cost, _SHORTFALL_FACTOR * fuel_costs[1, -1] / max(outputs_kw[1, -1], 1e-9)
        )
    scenarios = net_load_kw.shape[1]
    firsts = np.arange(scenarios * len(modes.modes)).reshape(scenarios, -1, 1) * _LEVELS
    ahead = np.broadcast_to(
        -worth_per_kwh[min(steps, len(worth_per_kwh) - 1)] * levels_kwh,
        (scenarios, len(modes.modes), _LEVELS),
    )
    cost_to_go, remembered_hours = [], 0.0
    for step in range(steps - 1, -1, -1):
        if step < executed:
            cost_to_go.append(ahead.mean(axis=0))
        if step == 0:
            break
        hours = float(conditions.hours[step])
        deficit_kw = net_load_kw[step][None, :, None, None] - outputs_kw[:, None, :, None]
        after_kwh, costs = _outcome(pool, levels_kwh, deficit_kw, hours, shortfall_cost)
        costs += fuel_costs[:, None, :, None] * hours
        places = (after_kwh * ((_LEVELS - 1 - 1e-9) / pool.max_kwh))[:, :, option_of]
        below = places.astype(np.intp)
        flat, at = np.ravel(ahead), below + firsts
        lower = flat[at]
        entering = (costs[:, :, option_of] + lower + (flat[at + 1] - lower) * (places - below)).min(axis=0)
        ahead = (entering[:, modes.moves] + modes.move_costs[:, :, None]).min(axis=2)
        remembered_hours += hours
        if remembered_hours >= _FORGET_HOURS:
            ahead, remembered_hours = np.broadcast_to(ahead.mean(axis=0), ahead.shape), 0.0
    return IslandedValue(microgrid, pool, modes, conditions.edges_s, cost_to_go[::-1])
