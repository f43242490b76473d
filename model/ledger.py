"""The bill. The solver's objective is made of these same rates."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from model.assets import fuel_cost_per_h, fuel_l_per_h
from model.conditions import Conditions
from model.dispatch import DUMPED, EXPORT, IMPORT, UNSERVED, Dispatch, Key
from model.microgrid import Microgrid
from model.series import Floats, Series

ITEMS = ("energy", "export", "demand", "fuel", "starts", "wear", "lost_load")


class Rate(NamedTuple):
    item: str
    key: Key
    cost: Floats  # of one unit of that quantity, in each step


@dataclass(frozen=True)
class Bill:
    cost: dict[str, float]  # by item; what is earned is negative
    fuel_l: float
    load_kwh: float
    unserved_kwh: float
    import_kwh: float
    export_kwh: float
    dumped_kwh: float

    @property
    def total(self) -> float:
        return sum(self.cost.values())


def rates(microgrid: Microgrid, conditions: Conditions) -> list[Rate]:
    """Every cost that is proportional to something in a step: all but the demand charges."""
    hours = conditions.hours
    listed = [
        Rate("energy", IMPORT, conditions.price_per_kwh * hours),
        Rate("export", EXPORT, -conditions.export_price_per_kwh * hours),
        Rate("lost_load", UNSERVED, microgrid.lost_load_cost_per_kwh * hours),
    ]
    for name, battery in microgrid.batteries.items():
        listed.append(Rate("wear", ("discharge_kw", name), battery.wear_cost_per_kwh * hours))
    for name, genset in microgrid.gensets.items():
        listed += [
            Rate("fuel", ("genset_kw", name), fuel_cost_per_h(genset, 1.0, 0.0) * hours),
            Rate("fuel", ("running", name), fuel_cost_per_h(genset, 0.0, 1.0) * hours),
            Rate("starts", ("starts", name), np.full(len(hours), genset.start_cost)),
        ]
    return listed


def monthly_peaks_kw(dispatch: Dispatch, window_s: int) -> Floats:
    """Each calendar month's highest mean import over an averaging window."""
    calendar, edges_s = dispatch.microgrid.calendar, dispatch.conditions.edges_s
    windows_s = calendar.edges_s(edges_s[0], edges_s[-1], window_s)
    means_kw = Series(edges_s, dispatch[IMPORT]).mean_over(windows_s)
    months = calendar.month_numbers(windows_s[:-1])
    return np.maximum.reduceat(means_kw, np.flatnonzero(np.diff(months, prepend=-1)))


def bill(dispatch: Dispatch) -> Bill:
    microgrid = dispatch.microgrid
    cost = dict.fromkeys(ITEMS, 0.0)
    for rate in rates(microgrid, dispatch.conditions):
        cost[rate.item] += float(rate.cost @ dispatch[rate.key])
    for window_s, price in microgrid.tariff.demand_price_by_window_s.items():
        cost["demand"] += price * float(monthly_peaks_kw(dispatch, window_s).sum())
    fuel_l = sum(
        float(
            fuel_l_per_h(genset, dispatch["genset_kw", name], dispatch["running", name])
            @ dispatch.conditions.hours
        )
        for name, genset in microgrid.gensets.items()
    )
    return Bill(
        cost,
        fuel_l=float(fuel_l),
        load_kwh=dispatch.energy_kwh(dispatch.conditions.load_kw),
        unserved_kwh=dispatch.energy_kwh(dispatch[UNSERVED]),
        import_kwh=dispatch.energy_kwh(dispatch[IMPORT]),
        export_kwh=dispatch.energy_kwh(dispatch[EXPORT]),
        dumped_kwh=dispatch.energy_kwh(dispatch[DUMPED]),
    )
