"""Equipment over the years: what is in service, what is left of its capacity, and what it costs to own.

Tables have a row for each year, and a column for each asset or each capacity.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from config.assets import INVERTER, Group, assets_in
from config.fields import in_year
from config.planning import Planning
from model.microgrid import Microgrid
from model.series import Floats, Ints


class Purchase(NamedTuple):
    year: int
    asset: str
    units: int


class Capacity(NamedTuple):
    """What an operating model sees of a group: its power, or a battery's energy."""

    group: str
    unit: str  # "kw" or "kwh"


class Source(NamedTuple):
    """An asset's part in a capacity. Where a capacity has two, as cells and inverters, the lesser counts."""

    asset: str
    per_unit: float
    wears: bool


def present_values(planning: Planning) -> Floats:
    """Of one unit of money at the start of each year, and at the end of the last."""
    return (1 + planning.discount_rate) ** -np.arange(planning.years + 1.0)


@dataclass(frozen=True, eq=False)
class Estate:
    microgrid: Microgrid
    planning: Planning
    shortened_lives: dict[str, int] = field(default_factory=dict)  # where use wears an asset out first

    @cached_property
    def assets(self) -> dict[str, Group]:
        return assets_in(self.microgrid.groups)

    @cached_property
    def lives(self) -> dict[str, int]:
        stated = {
            name: asset.costs.life_years for name, asset in self.assets.items() if asset.costs.life_years
        }
        return stated | self.shortened_lives

    @cached_property
    def sources(self) -> dict[Capacity, list[Source]]:
        microgrid = self.microgrid
        sources = {
            Capacity(name, "kw"): [Source(name, group.unit_kw, name in microgrid.renewables)]
            for name, group in microgrid.groups.items()
        }
        for name, battery in microgrid.batteries.items():
            sources[Capacity(name, "kwh")] = [Source(name, battery.unit_kwh, True)]
            if battery.inverter:
                sources[Capacity(name, "kw")].append(Source(name + INVERTER, battery.inverter.unit_kw, False))
        return sources

    def service(self, name: str, wears: bool = False) -> tuple[Floats, Floats]:
        """In each year: what the installed units give, and what one unit bought in each year gives."""
        asset, years = self.assets[name], np.arange(self.planning.years)
        life, ages = self.lives.get(name, np.inf), years[:, None] - years
        owned_ages = years + (asset.age_years or 0)
        # With no age stated, the installed units are taken to last.
        owned = asset.units * (owned_ages < (np.inf if asset.age_years is None else life))
        bought = (ages >= 0) & (ages < life)
        if wears:
            return owned * _retention(asset, owned_ages), bought * _retention(asset, ages.clip(min=0))
        return owned.astype(float), bought.astype(float)

    def fleets(self, bought: Floats) -> Floats:
        return _table([self._given(Source(name, 1.0, False), bought) for name in self.assets], bought)

    def capacities(self, bought: Floats) -> Floats:
        least = [
            np.min([self._given(each, bought) for each in sources], axis=0)
            for sources in self.sources.values()
        ]
        return _table(least, bought)

    def _given(self, source: Source, bought: Floats) -> Floats:
        owned, per_bought = self.service(source.asset, source.wears)
        return source.per_unit * (owned + per_bought @ bought[:, list(self.assets).index(source.asset)])

    @cached_property
    def unit_prices(self) -> Floats:
        def price(asset: Group, year: int) -> float:
            return in_year(asset.costs.capital_per_unit, year) * (1 + asset.costs.capital_trend) ** year

        years = range(self.planning.years)
        return np.array([[price(asset, year) for asset in self.assets.values()] for year in years], float)

    @cached_property
    def unit_salvage(self) -> Floats:
        """The life left at the horizon, pro rata at the price paid."""
        lives = np.array([self.lives.get(name, 1) for name in self.assets])
        years_left = np.arange(self.planning.years)[:, None] + lives - self.planning.years
        return self.unit_prices * years_left.clip(min=0) / lives

    @cached_property
    def unit_upkeep(self) -> Floats:
        return np.array([asset.costs.upkeep_per_unit_year for asset in self.assets.values()], float)

    def owning_cost(self, bought: Floats) -> float:
        """Purchases, upkeep and salvage, at their present value."""
        values = present_values(self.planning)
        paid, upkeep = (bought * self.unit_prices).sum(axis=1), self.fleets(bought) @ self.unit_upkeep
        return float(
            values[:-1] @ paid + values[1:] @ upkeep - values[-1] * np.sum(bought * self.unit_salvage)
        )

    def table(self, purchases: Iterable[Purchase]) -> Floats:
        bought = np.zeros((self.planning.years, len(self.assets)))
        for year, name, units in purchases:
            bought[year, list(self.assets).index(name)] += units
        return bought

    def purchases(self, bought: Floats) -> list[Purchase]:
        names = list(self.assets)
        return [
            Purchase(year, names[at], round(bought[year, at]))
            for year, at in np.argwhere(bought > 0.5).tolist()
        ]

    def equipped(self, microgrid: Microgrid, capacities: Floats, fleet: Floats | None = None) -> Microgrid:
        """A site with one year's capacities. With no fleet given, gensets come in fractions of units."""
        sizes = dict(zip(self.sources, capacities.tolist(), strict=True))
        counts = {} if fleet is None else dict(zip(self.assets, map(round, fleet.tolist()), strict=True))
        changes = {}
        for name, group in microgrid.groups.items():
            kw, kwh = sizes[Capacity(name, "kw")], sizes.get(Capacity(name, "kwh"))
            if name in microgrid.gensets:
                changes[name] = {"units": counts.get(name, kw / group.unit_kw)}
                continue
            units = counts.get(name, 1) if kw or fleet is None else 0
            changes[name] = {"units": units, **({"unit_kw": kw / units} if units else {})}
            if kwh is not None and units:
                changes[name] |= {"unit_kwh": kwh / units, "inverter": None}
        return microgrid.with_groups(changes)

    def with_lives(self, shortened_lives: dict[str, int]) -> "Estate":
        return replace(self, shortened_lives=shortened_lives)


def _retention(asset: Group, ages: Ints) -> Floats:
    """The share of its first capacity that a unit has, in the year that it begins at each age."""
    if by_age := getattr(asset, "retention_by_age", None):
        return np.take(by_age, ages, mode="clip")
    return np.asarray((1 - getattr(asset, "degradation_per_year", 0.0)) ** ages)


def _table(columns: list[Floats], like: Floats) -> Floats:
    return np.reshape(columns, (len(columns), len(like))).T
