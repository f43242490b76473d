"""How the planned years differ from the year of data: growth, prices and outages, in each scenario."""

from dataclasses import dataclass, replace

from config.fields import in_year
from config.planning import Planning, Scenario
from model.microgrid import Microgrid, Records


@dataclass(frozen=True, eq=False)
class Future:
    name: str
    weight: float
    planning: Planning
    scenario: Scenario
    records: Records  # with the scenario's own series, where it has any

    def tariff_factor(self, year: int) -> float:
        return self.scenario.tariff_scale * self._grown("tariff_growth", year)

    def outage_scale(self, year: int) -> float:
        return in_year(self.scenario.outage_scale or self.planning.outage_scale, year)

    def priced(self, microgrid: Microgrid, year: int) -> Microgrid:
        fuel_factor = self.scenario.fuel_scale * self._grown("fuel_growth", year)
        per_kg = in_year(self.planning.emission_price_per_kg, year)
        changes = {
            name: {
                "fuel_price_per_l": genset.fuel_price_per_l * fuel_factor,
                "emission_price_per_kg": genset.emission_price_per_kg + per_kg,
            }
            for name, genset in microgrid.gensets.items()
        }
        return replace(
            microgrid.with_groups(changes),
            tariff=microgrid.tariff.scaled(self.tariff_factor(year)),
            export_limit_kw=microgrid.export_limit_kw * in_year(self.planning.export, year),
            grid_emission_price_per_kg=per_kg,
        )

    def records_in(self, microgrid: Microgrid, year: int) -> Records:
        scenario, records = self.scenario, self.records
        per_kw = {
            name: series.scaled(scenario.pv_scale if name in microgrid.solar_names else scenario.wind_scale)
            for name, series in records.output_per_kw.items()
        }
        return Records(
            records.load_kw.scaled(scenario.load_scale * self._grown("load_growth", year)),
            per_kw,
            records.outages.stretched(self.outage_scale(year), microgrid.step_s),
        )

    def _grown(self, key: str, year: int) -> float:
        own = getattr(self.scenario, key)
        return (1 + (getattr(self.planning, key) if own is None else own)) ** year


def central_future(planning: Planning, records: Records) -> Future:
    """The years as `planning` itself describes them, with no scenario."""
    return Future("", 1.0, planning, Scenario(weight=1), records)
