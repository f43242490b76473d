"""Equipment over the years: what it costs to own, and what the site looks like in a given year."""

from collections.abc import Iterable
from typing import NamedTuple

from config.assets import Group
from config.site import Planning
from model.microgrid import Microgrid


class Purchase(NamedTuple):
    year: int
    asset: str
    units: int


def life_years(group: Group) -> int:
    assert group.costs.life_years, "the schema requires a life of every group that can be bought"
    return group.costs.life_years


def unit_price(group: Group, year: int) -> float:
    return group.costs.capital_per_unit * (1 + group.costs.capital_trend) ** year


def unit_salvage(group: Group, year: int, horizon_years: int) -> float:
    """The life left at the horizon, pro rata at the price paid."""
    return unit_price(group, year) * max(0, year + life_years(group) - horizon_years) / life_years(group)


def present_value(planning: Planning, years_from_now: int) -> float:
    """Of one unit of money."""
    return (1 + planning.discount_rate) ** -years_from_now


def serves_in(group: Group, bought_year: int, year: int) -> bool:
    return bought_year <= year < bought_year + life_years(group)


def fleet_in(microgrid: Microgrid, purchases: Iterable[Purchase], year: int) -> dict[str, int]:
    """The units in service. Those that the site file lists as installed serve throughout."""
    groups = microgrid.groups
    units = {name: group.units for name, group in groups.items()}
    for purchase in purchases:
        units[purchase.asset] += purchase.units * serves_in(groups[purchase.asset], purchase.year, year)
    return units


def priced_in(microgrid: Microgrid, planning: Planning, year: int) -> Microgrid:
    return microgrid.with_prices_scaled(tariff_factor(planning, year), (1 + planning.fuel_growth) ** year)


def load_factor(planning: Planning, year: int) -> float:
    return (1 + planning.load_growth) ** year


def tariff_factor(planning: Planning, year: int) -> float:
    return (1 + planning.tariff_growth) ** year
