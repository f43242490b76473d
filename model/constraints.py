"""The operating constraints, one function for each family.

A family states variables and rows only. Whatever changes between solves (load, limits, the starting
state) is the bound of a variable, set in `model.operation`, so a compiled model is reused.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from model.assets import stored_gain_kwh
from model.microgrid import Microgrid
from model.series import HOUR_S, Floats


@dataclass(frozen=True)
class Layout:
    """All that shapes the matrix besides the equipment. Equal layouts can share a compiled model."""

    seconds: tuple[float, ...]
    months: tuple[int, ...]  # each step's month, from 0
    windows: tuple[tuple[int, ...], ...]  # for each demand charge, the first step of each averaging window
    cyclic: bool = False  # storage ends as it began

    @classmethod
    def of(cls, microgrid: Microgrid, edges_s: Floats, cyclic: bool = False) -> "Layout":
        starts_s = edges_s[:-1]
        months, windows = np.zeros(len(starts_s), np.int64), []
        for window_s in microgrid.tariff.demand_price_by_window_s:
            months = microgrid.calendar.month_numbers(starts_s)
            opens = (microgrid.calendar.local_s(starts_s) % window_s == 0) | (np.diff(edges_s) >= window_s)
            windows.append((0, *(np.flatnonzero(opens[1:]) + 1).tolist()))
        seconds = tuple(np.diff(edges_s).tolist())
        return cls(seconds, tuple((months - months[0]).tolist()), tuple(windows), cyclic)

    @property
    def steps(self) -> range:
        return range(len(self.seconds))


Family = Callable[[Any, Microgrid, Layout], None]


def power_flows(model: Any, microgrid: Microgrid, layout: Layout) -> None:
    steps = model.steps = pyo.Set(initialize=layout.steps)
    model.import_kw, model.export_kw = pyo.Var(steps), pyo.Var(steps)
    model.served_kw = pyo.Var(steps)
    model.renewable_kw = pyo.Var(list(microgrid.renewables), steps)
    model.charge_kw = pyo.Var(list(microgrid.batteries), steps)
    model.discharge_kw = pyo.Var(list(microgrid.batteries), steps)
    model.genset_kw = pyo.Var(list(microgrid.gensets), steps)


def power_balance(model: Any, microgrid: Microgrid, layout: Layout) -> None:
    def rule(model: Any, step: int) -> Any:
        supply_kw = (
            model.import_kw[step] + _clean_kw(model, microgrid, step) + _genset_kw(model, microgrid, step)
        )
        use_kw = model.served_kw[step] + model.export_kw[step]
        use_kw += sum(model.charge_kw[name, step] for name in microgrid.batteries)
        return supply_kw == use_kw + (model.dumped_kw[step] if hasattr(model, "dumped_kw") else 0)

    model.balance = pyo.Constraint(model.steps, rule=rule)


def storage(model: Any, microgrid: Microgrid, layout: Layout) -> None:
    names = list(microgrid.batteries)
    model.stored_kwh = pyo.Var(names, model.steps)
    model.initial_kwh = pyo.Var(names, [0])

    def rule(model: Any, name: str, step: int) -> Any:
        if step or layout.cyclic:
            before_kwh = model.stored_kwh[name, layout.steps[step - 1]]
        else:
            before_kwh = model.initial_kwh[name, 0]
        charge_kw, discharge_kw = model.charge_kw[name, step], model.discharge_kw[name, step]
        hours = layout.seconds[step] / HOUR_S
        gain_kwh = stored_gain_kwh(microgrid.batteries[name], charge_kw, discharge_kw, hours)
        return before_kwh + gain_kwh - model.stored_kwh[name, step] == 0

    model.storage = pyo.Constraint(names, model.steps, rule=rule)


def demand_peaks(model: Any, microgrid: Microgrid, layout: Layout) -> None:
    """A month's peak is at least the mean import of each of its averaging windows."""
    charges = dict(zip(microgrid.tariff.demand_price_by_window_s, layout.windows, strict=True))
    model.peak_kw = pyo.Var(list(charges), range(layout.months[-1] + 1))
    model.demand = pyo.Constraint(pyo.Any)
    for window_s, firsts in charges.items():
        for first, last in zip(firsts, (*firsts[1:], len(layout.steps)), strict=True):
            total_s = sum(layout.seconds[first:last])
            mean_kw = sum(model.import_kw[at] * (layout.seconds[at] / total_s) for at in range(first, last))
            model.demand[window_s, first] = mean_kw <= model.peak_kw[window_s, layout.months[first]]


def genset_power_is_not_sold(model: Any, microgrid: Microgrid, layout: Layout) -> None:
    if microgrid.export_limit_kw and any(genset.parallel for genset in microgrid.gensets.values()):
        model.sold = pyo.Constraint(
            model.steps, rule=lambda model, step: model.export_kw[step] <= _clean_kw(model, microgrid, step)
        )


def genset_loading(model: Any, microgrid: Microgrid, layout: Layout) -> None:
    """Running units give between their minimum load and their rating; the excess may be dumped."""
    model.running = pyo.Var(list(microgrid.gensets), model.steps)
    model.most_load, model.least_load = pyo.Constraint(pyo.Any), pyo.Constraint(pyo.Any)
    for name, genset in microgrid.gensets.items():
        for step in layout.steps:
            output_kw, running = model.genset_kw[name, step], model.running[name, step]
            model.most_load[name, step] = output_kw <= genset.unit_kw * running
            if genset.min_load:
                model.least_load[name, step] = output_kw >= genset.min_load * genset.unit_kw * running
    if any(genset.min_load for genset in microgrid.gensets.values()):
        model.dumped_kw = pyo.Var(model.steps)
        model.dumping = pyo.Constraint(
            model.steps, rule=lambda model, step: model.dumped_kw[step] <= _genset_kw(model, microgrid, step)
        )


def genset_starts(model: Any, microgrid: Microgrid, layout: Layout) -> None:
    names = list(microgrid.gensets)
    model.starts = pyo.Var(names, model.steps)
    model.initially_running = pyo.Var(names, [0])

    def rule(model: Any, name: str, step: int) -> Any:
        before = model.running[name, step - 1] if step else model.initially_running[name, 0]
        return model.starts[name, step] >= model.running[name, step] - before

    model.starting = pyo.Constraint(names, model.steps, rule=rule)


def genset_minimum_run(model: Any, microgrid: Microgrid, layout: Layout) -> None:
    """Units started within the minimum run still run, but for those that the grid's return excuses."""
    starts_s = np.cumsum((0, *layout.seconds[:-1]))
    names = [name for name, genset in microgrid.gensets.items() if genset.min_up_minutes]
    model.excused = pyo.Var(names, model.steps)
    model.minimum_run = pyo.Constraint(pyo.Any)
    for name in names:
        earliest = first_binding_steps(starts_s, microgrid.gensets[name].min_up_minutes * 60)
        for step in np.flatnonzero(earliest < layout.steps).tolist():
            recent = sum(model.starts[name, at] for at in range(earliest[step], step + 1))
            model.minimum_run[name, step] = recent <= model.running[name, step] + model.excused[name, step]


def first_binding_steps(starts_s: Floats, min_up_s: float) -> Any:
    """For each step, the earliest one whose starts must still be running."""
    return np.searchsorted(starts_s, starts_s - min_up_s, side="right")


def voltage_is_held(model: Any, microgrid: Microgrid, layout: Layout) -> None:
    """With no battery to form the grid, inverters need the mains or a running genset."""
    inverters_kw = sum(group.rated_kw for group in (microgrid.renewables | microgrid.batteries).values())
    if microgrid.battery_forms_grid or not inverters_kw:
        return
    model.mains = pyo.Var(model.steps)

    def rule(model: Any, step: int) -> Any:
        holders = model.mains[step] + sum(model.running[name, step] for name in microgrid.gensets)
        return _clean_kw(model, microgrid, step) <= 2 * inverters_kw * holders  # PV can pass its rating

    model.voltage = pyo.Constraint(model.steps, rule=rule)


def _clean_kw(model: Any, microgrid: Microgrid, step: int) -> Any:
    renewable_kw = sum(model.renewable_kw[name, step] for name in microgrid.renewables)
    return renewable_kw + sum(model.discharge_kw[name, step] for name in microgrid.batteries)


def _genset_kw(model: Any, microgrid: Microgrid, step: int) -> Any:
    return sum(model.genset_kw[name, step] for name in microgrid.gensets)


_SHARED = (storage, demand_peaks, genset_power_is_not_sold, power_balance)
# Gensets always at their best efficiency: the bound, and the planner's years.
IDEAL: tuple[Family, ...] = (power_flows, *_SHARED)
# Gensets as units that start, idle and have a minimum load: the controller.
COMMITTED: tuple[Family, ...] = (
    power_flows,
    genset_loading,
    genset_starts,
    genset_minimum_run,
    voltage_is_held,
    *_SHARED,
)
