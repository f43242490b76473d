"""Costs that steer the dispatch and are never billed: the user's weights, and the price of a soft limit."""

from typing import Any

from model.assets import stored_gain_kwh
from model.conditions import Conditions
from model.dispatch import DUMPED, IMPORT
from model.genset_schedule import quiet_shares
from model.ledger import Rate
from model.microgrid import CRITICAL, Microgrid

_ITEM = "steering"


def steering_rates(microgrid: Microgrid, conditions: Conditions) -> list[Rate]:
    """Nair's dispatch objective, in money. The weights on gensets are in their engines' cost curves."""
    if not microgrid.is_steered:
        return []
    hours, listed = conditions.hours, []
    if weight := import_weight_per_kwh(microgrid):
        listed.append(Rate(_ITEM, IMPORT, weight * hours))
    if weight := microgrid.weights.dumped_per_kwh:
        listed.append(Rate(_ITEM, DUMPED, weight * hours))
        listed += [Rate(_ITEM, ("renewable_kw", name), -weight * hours) for name in microgrid.renewables]
        for name, battery in microgrid.batteries.items():  # losses count, or cycling would hide a surplus
            listed += [
                Rate(_ITEM, ("charge_kw", name), weight * (hours - stored_gain_kwh(battery, 1, 0, hours))),
                Rate(
                    _ITEM, ("discharge_kw", name), -weight * (hours + stored_gain_kwh(battery, 0, 1, hours))
                ),
            ]
    for name, battery in microgrid.batteries.items():
        if derived := battery.steering_wear_per_kwh - battery.wear_cost_per_kwh:
            listed.append(Rate(_ITEM, ("discharge_kw", name), derived * hours))
    for name, genset in microgrid.gensets.items():
        if genset.quiet_hours:
            cost = (
                quiet_cost_per_kwh(microgrid)
                * hours
                * quiet_shares(genset, microgrid.calendar, conditions.edges_s)
            )
            listed += [
                Rate(_ITEM, ("genset_kw", name), cost),
                Rate(_ITEM, ("running", name), cost * genset.unit_kw / 10),
            ]
    return listed


def import_weight_per_kwh(microgrid: Microgrid) -> float:
    weights = microgrid.weights
    return weights.non_renewable_per_kwh + weights.emissions_per_kg * microgrid.grid_emission_kg_per_kwh


def quiet_cost_per_kwh(microgrid: Microgrid) -> float:
    """Breaking quiet hours is worse than anything but losing critical load."""
    return microgrid.tiers[CRITICAL].lost_load_cost_per_kwh / 2


def spinning_need_kw(microgrid: Microgrid, load_kw: Any, renewable_kw: Any) -> Any:
    """What must be on hand with no grid: the load, and the spinning reserve above it."""
    reserve = microgrid.control.spinning_reserve
    if reserve is None:
        return load_kw
    return load_kw * (1 + reserve.load_share) + renewable_kw * reserve.renewable_share + reserve.kw


def spinning_shortfall_cost(microgrid: Microgrid) -> float:
    """Per kW and hour: enough to run a unit for, and too little to shed load for."""
    return min(tier.lost_load_cost_per_kwh for tier in microgrid.tiers.values()) / 4
