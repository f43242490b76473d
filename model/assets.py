"""The physics of batteries and gensets. Powers are at the site's bus."""

from typing import Any, TypeVar, cast

from config.assets import Battery, Genset

# A number, an array or a Pyomo expression: the same equation serves the plant, the ledger and the solver.
Amount = TypeVar("Amount", bound=Any)


def stored_gain_kwh(battery: Battery, charge_kw: Amount, discharge_kw: Amount, hours: Any) -> Amount:
    gain: Amount = charge_kw * (hours * battery.charge_efficiency) - discharge_kw * (
        hours / battery.discharge_efficiency
    )
    return gain


def power_to_reach_kw(battery: Battery, stored_kwh: float, target_kwh: float, hours: float) -> float:
    """The steady power, positive when discharging, that brings a battery to a level."""
    if target_kwh > stored_kwh:
        return (stored_kwh - target_kwh) / battery.charge_efficiency / hours
    return (stored_kwh - target_kwh) * battery.discharge_efficiency / hours


def power_range_kw(battery: Battery, stored_kwh: float, hours: float) -> tuple[float, float]:
    """The most that a battery can take (negative) and give, steadily for so long."""
    filling_kw = power_to_reach_kw(battery, stored_kwh, battery.max_kwh, hours)
    emptying_kw = power_to_reach_kw(battery, stored_kwh, battery.min_kwh, hours)
    rated_kw = battery.rated_kw
    return min(0.0, max(-rated_kw, filling_kw)), max(0.0, min(rated_kw, emptying_kw))


def output_range_kw(genset: Genset, running: int) -> tuple[float, float]:
    return running * genset.unit_kw * genset.min_load, running * genset.unit_kw


def fuel_l_per_h(genset: Genset, output_kw: Amount, running: Amount) -> Amount:
    litres: Any = genset.fuel_l_per_kwh * output_kw + genset.idle_fuel_l_per_kw_h * genset.unit_kw * running
    return cast(Amount, litres)


def fuel_cost_per_h(genset: Genset, output_kw: float, running: float) -> float:
    return fuel_l_per_h(genset, output_kw, running) * genset.fuel_price_per_l


def marginal_cost_per_kwh(genset: Genset) -> float:
    """What one more kWh costs from a unit that is running anyway."""
    return fuel_cost_per_h(genset, 1.0, 0.0)


def full_load_cost_per_kwh(genset: Genset) -> float:
    return fuel_cost_per_h(genset, genset.unit_kw, 1.0) / genset.unit_kw


def may_run(genset: Genset, grid_up: Any) -> Any:
    """Behind a changeover switch, a genset carries load only while the grid is down. Takes arrays too."""
    return genset.parallel >= grid_up
