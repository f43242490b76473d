"""A priced reserve: stored energy earns what it would save if things go worse than expected.

Each risk is a list of layers. A layer is a level of charge in each step, and what each kWh below that
level earns there: the chance that it is needed, times the cost of being without it.
"""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from config.assets import Battery
from controller.outlook import Outlook
from model.assets import full_load_cost_per_kwh, stored_gain_kwh
from model.constraints import Layout
from model.microgrid import Microgrid
from model.plant import State
from model.programme import Programme
from model.series import HOUR_S, Floats, spans_of

_LAYERS = 8
# Quantiles of the scenarios, with the chance that the need lies nearest to each.
_QUANTILES, _CHANCES = np.array([0.75, 1.0]), np.array([0.3, 0.08])
_WORST_CHANCE = 0.02
_SPIKE_HOURS = 1.0  # an empty battery sets a new peak within about this long
_WARNING_HOURS = 2.0  # one coming shortfall is counted in about this many hours of steps
_SURPRISE_QUANTILES, _SURPRISE_CHANCES = (0.4, 0.9), (0.7, 0.3)


class Layer(NamedTuple):
    level_kwh: Floats
    earns_per_kwh: Floats


def reserve_layers(model: Any, microgrid: Microgrid, layout: Layout) -> None:
    """The energy above the batteries' minimum fills the layers."""
    if not (microgrid.has_grid and microgrid.batteries):
        return
    model.reserve_kwh = pyo.Var([""], model.steps, range(_LAYERS))
    model.floor_kwh = pyo.Var([0])

    def rule(model: Any, step: int) -> Any:
        stored_kwh = sum(model.stored_kwh[name, step] for name in microgrid.batteries)
        return (
            sum(model.reserve_kwh["", step, at] for at in range(_LAYERS)) + model.floor_kwh[0] <= stored_kwh
        )

    model.reserve = pyo.Constraint(model.steps, rule=rule)


def pose_reserve(
    programme: Programme,
    microgrid: Microgrid,
    state: State,
    pool: Battery | None,
    outlook: Outlook,
    free_kw: Floats,
) -> None:
    if ("reserve_kwh", "") not in programme:
        return
    floor_kwh = sum(
        min(each.min_kwh, state.stored_kwh.get(name, np.inf)) for name, each in microgrid.batteries.items()
    )
    programme.bound(("floor_kwh", ""), floor_kwh, floor_kwh)
    if pool is None:
        programme.bound(("reserve_kwh", ""), 0, 0)
        return
    layers = [
        *_against_peaks(microgrid, state, pool, outlook, free_kw),
        *_against_long_outages(microgrid, state, pool, outlook),
        *_against_surprises(microgrid, state, pool, outlook),
    ]
    levels_kwh, earnings = (np.stack(part, axis=1) for part in zip(*layers, strict=True))
    order, steps = np.argsort(levels_kwh, axis=1, kind="stable"), np.arange(len(levels_kwh))[:, None]
    # The same kWh guards against every risk whose level lies above it.
    earnings = np.cumsum(earnings[steps, order][:, ::-1], axis=1)[:, ::-1]
    widths_kwh = np.diff(levels_kwh[steps, order].clip(0, pool.max_kwh), axis=1, prepend=0)
    programme.bound(("reserve_kwh", ""), 0, (widths_kwh * (earnings > 0)).ravel())
    programme.add_cost(("reserve_kwh", ""), -earnings.ravel())


def fallback_cost_per_kwh(microgrid: Microgrid, state: State, grid_up: bool) -> float:
    """What a kWh costs when neither the grid nor the battery can give it."""
    costs = [
        full_load_cost_per_kwh(genset)
        for name, genset in microgrid.gensets.items()
        if state.usable[name] and (genset.parallel or not grid_up)
    ]
    return min([microgrid.lost_load_cost_per_kwh, *costs])


def _with_worst(outlook: Outlook) -> Floats:
    return np.column_stack([outlook.net_load_kw, outlook.worst_net_load_kw])


def _layers(needs_kwh: Floats, loss_per_kwh: Floats) -> list[Layer]:
    """From the need in each step and scenario, with the worst case in the last column."""
    ranked_kwh = np.sort(needs_kwh[:, :-1], axis=1)
    levels_kwh = [
        *ranked_kwh[:, (_QUANTILES * (ranked_kwh.shape[1] - 1)).round().astype(int)].T,
        needs_kwh[:, -1],
    ]
    chances = [*_CHANCES, _WORST_CHANCE]
    return [
        Layer(level_kwh, chance * loss_per_kwh) for level_kwh, chance in zip(levels_kwh, chances, strict=True)
    ]


def _against_peaks(
    microgrid: Microgrid, state: State, pool: Battery, outlook: Outlook, free_kw: Floats
) -> list[Layer]:
    """The charge that keeps the import within what is already paid for, and within the connection."""
    conditions = outlook.conditions
    excess_kw = (_with_worst(outlook) - free_kw[:, None]).clip(
        -pool.rated_kw, pool.rated_kw
    ) * conditions.grid_up[:, None]
    gains_kwh = stored_gain_kwh(
        pool, (-excess_kw).clip(min=0), excess_kw.clip(min=0), conditions.hours[:, None]
    )
    needs_kwh = np.zeros_like(gains_kwh)
    if (gains_kwh < 0).any():
        for step in range(len(conditions) - 1, 0, -1):
            np.minimum(
                np.maximum(needs_kwh[step] - gains_kwh[step], 0), pool.max_kwh, out=needs_kwh[step - 1]
            )
    demand_cost = sum(
        price / max(_SPIKE_HOURS, window_s / HOUR_S)
        for window_s, price in microgrid.tariff.demand_price_by_window_s.items()
    )
    fallback_cost = fallback_cost_per_kwh(microgrid, state, grid_up=True)
    cost = np.where(free_kw < microgrid.import_limit_kw, min(demand_cost, fallback_cost), fallback_cost)
    earns = cost * conditions.hours / _WARNING_HOURS * conditions.grid_up
    return _layers(needs_kwh, earns)


def _against_long_outages(microgrid: Microgrid, state: State, pool: Battery, outlook: Outlook) -> list[Layer]:
    """A margin left at each announced outage's end, in case it takes more energy than expected."""
    conditions = outlook.conditions
    down = ~conditions.grid_up
    expected_kw = conditions.load_kw - sum(
        source.rated_kw * conditions.output_per_kw[name] for name, source in microgrid.renewables.items()
    )
    extra_kw = _with_worst(outlook).clip(min=0) - np.maximum(expected_kw, 0)[:, None]
    extra_kwh = extra_kw * (conditions.hours * down)[:, None] / pool.discharge_efficiency
    margins_kwh, earns = np.zeros_like(extra_kwh), np.zeros(len(down))
    if down.any():
        firsts, ends = spans_of(down)
        margins_kwh[ends - 1] = np.add.reduceat(extra_kwh, firsts)
        earns[ends - 1] = _loss_per_stored_kwh(microgrid, state, pool, outlook)
    return _layers(margins_kwh, earns)


def _against_surprises(microgrid: Microgrid, state: State, pool: Battery, outlook: Outlook) -> list[Layer]:
    """The charge that would carry the site through an unannounced outage that began after each step."""
    conditions, surprises = outlook.conditions, outlook.surprises
    if not len(surprises.starts_s):
        return [Layer(np.zeros(len(conditions)), np.zeros(len(conditions)))] * len(_SURPRISE_CHANCES)
    earns = (
        surprises.chance_per_hour(conditions.edges_s[1:])
        * conditions.hours
        * conditions.grid_up
        * _loss_per_stored_kwh(microgrid, state, pool, outlook)
    )
    drawn_kw = outlook.net_load_kw.clip(0, pool.rated_kw).mean(axis=1) / pool.discharge_efficiency
    drawn_kwh = np.append(0.0, np.cumsum(drawn_kw * conditions.hours))
    layers = []
    for hours, chance in zip(
        np.quantile(surprises.lengths_hours, _SURPRISE_QUANTILES), _SURPRISE_CHANCES, strict=True
    ):
        ends_s = conditions.edges_s[1:] + hours * HOUR_S
        beyond_kwh = (ends_s - conditions.edges_s[-1]).clip(min=0) / HOUR_S * drawn_kw.mean()
        layers.append(
            Layer(
                np.interp(ends_s, conditions.edges_s, drawn_kwh) + beyond_kwh - drawn_kwh[1:], chance * earns
            )
        )
    return layers


def _loss_per_stored_kwh(microgrid: Microgrid, state: State, pool: Battery, outlook: Outlook) -> float:
    """What a missing kWh costs in an outage, beyond what it would have cost to store."""
    saved = (
        fallback_cost_per_kwh(microgrid, state, grid_up=False) - pool.wear_cost_per_kwh
    ) * pool.discharge_efficiency
    return max(0.0, saved - float(outlook.conditions.price_per_kwh.mean()) / pool.charge_efficiency)
