"""`plan.json`: writing it, and reading it back against a site."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from adapters.results import bill_fields
from adapters.site_data import SiteData
from config.errors import InputError, nearest_hint
from config.site import Planning
from config.text import read_text
from model.investment import Purchase, fleet_in, load_factor, priced_in
from model.microgrid import Microgrid, Records
from planner.investment_plan import InvestmentPlan

PLAN_FORMAT = 1


def plan_fields(
    plan: InvestmentPlan, microgrid: Microgrid, start_date: date, notes: list[str]
) -> dict[str, Any]:
    return {
        "format": PLAN_FORMAT,
        "site": microgrid.name,
        "currency": microgrid.currency,
        "start_date": start_date.isoformat(),
        "npc": plan.npc,
        "lower_bound": plan.lower_bound,
        "gap": plan.gap,
        "lcoe": plan.lcoe,
        "purchases": [purchase._asdict() for purchase in plan.purchases],
        "years": [
            {"year": number, "fleet": year.fleet, "capital": year.capital, "upkeep": year.upkeep}
            | {"salvage": year.salvage, **bill_fields(year.bill)}
            for number, year in enumerate(plan.years)
        ],
        "notes": notes,
    }


class _StoredPurchase(BaseModel):
    year: int = Field(ge=0)
    asset: str
    units: int = Field(ge=0)


class _StoredPlan(BaseModel):
    model_config = ConfigDict(frozen=True)
    format: int
    start_date: date | None = None
    purchases: list[_StoredPurchase]


@dataclass(frozen=True)
class SavedPlan:
    data: SiteData
    planning: Planning
    start_date: date | None
    purchases: list[Purchase]

    def year_on(self, day: date) -> int:
        """The planned year that holds a day, or the nearest that the plan has."""
        start = self.start_date or day
        elapsed = day.year - start.year - ((day.month, day.day) < (start.month, start.day))
        return min(max(0, elapsed), self.planning.years - 1)

    def fleet(self, year: int) -> dict[str, int]:
        if year not in range(self.planning.years):
            raise InputError(
                f"--year {year}: the plan has years 0 to {self.planning.years - 1}. Choose one of them."
            )
        return fleet_in(self.data.microgrid, self.purchases, year)

    def site_in(self, year: int) -> tuple[Microgrid, Records]:
        """That year's fleet, prices and load."""
        fleet = self.fleet(year)
        microgrid = priced_in(self.data.microgrid, self.planning, year).with_units(fleet)
        return microgrid, self.data.records.with_load_scaled(load_factor(self.planning, year))


def read_plan(path: Path, data: SiteData) -> SavedPlan:
    try:
        stored = _StoredPlan.model_validate_json(read_text(path))
    except ValidationError as error:
        fault = error.errors()[0]
        where = ".".join(map(str, fault["loc"])) or "the file"
        raise InputError(f"{path}: {where}: {fault['msg']}. Give a plan.json that 'plan' wrote.") from error
    if stored.format != PLAN_FORMAT:
        raise InputError(f"{path}: this version reads plans of format {PLAN_FORMAT}. Upgrade Ridethrough.")
    planning, groups = data.planning(), data.microgrid.groups
    for purchase in stored.purchases:
        if purchase.asset not in groups:
            hint = nearest_hint(purchase.asset, groups)
            raise InputError(f"{path}: buys '{purchase.asset}', which {data.file.path} does not have. {hint}")
        if groups[purchase.asset].costs.life_years is None:
            raise InputError(
                f"{path}: buys '{purchase.asset}'. Give it costs.life_years in {data.file.path}."
            )
    purchases = [Purchase(each.year, each.asset, each.units) for each in stored.purchases]
    return SavedPlan(data, planning, stored.start_date, purchases)
