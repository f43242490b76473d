"""From a site and one year of conditions to purchases, their cost by year, and a proof."""

from dataclasses import dataclass

import numpy as np

from config.site import Planning
from model.conditions import Conditions
from model.dispatch import EXPORT, IMPORT, Dispatch
from model.investment import Purchase, fleet_in, present_value, tariff_factor, unit_price, unit_salvage
from model.ledger import Bill, bill
from model.microgrid import CRITICAL, Microgrid
from model.series import Floats
from planner.coarse import coarsened
from planner.master import Master
from planner.search import Report, search
from planner.years import Years

DEFAULT_GAP = 0.001
_NOTICEABLE_KW = 1e-3


@dataclass(frozen=True)
class PlannedYear:
    fleet: dict[str, int]
    capital: float  # paid at the year's start; the rest at its end
    upkeep: float
    bill: Bill
    salvage: float  # credited in the last year only

    @property
    def net_cost(self) -> float:
        return self.capital + self.upkeep + self.bill.total - self.salvage


@dataclass(frozen=True)
class InvestmentPlan:
    planning: Planning
    purchases: list[Purchase]
    years: list[PlannedYear]
    npc: float
    lower_bound: float
    warnings: list[str]

    @property
    def gap(self) -> float:
        return (self.npc - self.lower_bound) / max(abs(self.npc), 1e-9)

    @property
    def lcoe(self) -> float | None:
        """The net present cost over the discounted energy served; None if none is."""
        served_kwh = sum(
            (year.bill.load_kwh - year.bill.unserved_kwh) * present_value(self.planning, number + 1)
            for number, year in enumerate(self.years)
        )
        return self.npc / served_kwh if served_kwh > 0 else None


def plan_investment(
    microgrid: Microgrid,
    conditions: Conditions,
    planning: Planning,
    gap: float = DEFAULT_GAP,
    report: Report = lambda bounds: None,
) -> InvestmentPlan:
    """`conditions` is the year of data that stands for each planned year."""
    microgrid = microgrid.unsteered()
    candidates = {name: group for name, group in microgrid.groups.items() if group.buy}
    names = list(candidates)
    years = Years(microgrid, conditions, planning, names)
    purchases: list[Purchase] = []
    proven_gap = 0.0
    if candidates:
        yearly_kwh = float(conditions.load_kw @ conditions.hours)
        master = Master(
            candidates,
            planning,
            money_unit=max(1.0, 1e-6 * yearly_kwh * microgrid.tiers[CRITICAL].lost_load_cost_per_kwh),
        )
        master.set_floors(_least_running_costs(microgrid, conditions, planning))
        coarse = Years(microgrid, coarsened(microgrid, conditions), planning, names)
        choice, bounds = search(master, coarse, years, gap, report)
        proven_gap = bounds.upper - bounds.lower
        bought = np.argwhere(choice.bought > 0).tolist()
        purchases = [Purchase(year, names[at], int(choice.bought[year, at])) for year, at in bought]

    fleets = [fleet_in(microgrid, purchases, year) for year in range(planning.years)]
    units = np.array([[fleet[name] for name in names] for fleet in fleets], float)
    bills, flaws = zip(
        *years.summaries(units, lambda dispatch: (bill(dispatch), _flaws(dispatch))), strict=True
    )
    planned = [
        _planned_year(microgrid, planning, purchases, year, bills[year]) for year in range(planning.years)
    ]
    npc = sum(
        year.capital * present_value(planning, number)
        + (year.net_cost - year.capital) * present_value(planning, number + 1)
        for number, year in enumerate(planned)
    )
    warnings = list(dict.fromkeys(flaw for year in flaws for flaw in year))
    return InvestmentPlan(planning, purchases, planned, npc, npc - proven_gap, warnings)


def _planned_year(
    microgrid: Microgrid, planning: Planning, purchases: list[Purchase], year: int, running: Bill
) -> PlannedYear:
    groups, fleet = microgrid.groups, fleet_in(microgrid, purchases, year)
    salvage = sum(units * unit_salvage(groups[name], then, planning.years) for then, name, units in purchases)
    return PlannedYear(
        fleet,
        capital=sum(
            units * unit_price(groups[name], year) for then, name, units in purchases if then == year
        ),
        upkeep=sum(units * groups[name].costs.upkeep_per_unit_year for name, units in fleet.items()),
        bill=running,
        salvage=salvage if year == planning.years - 1 else 0.0,
    )


def _least_running_costs(microgrid: Microgrid, conditions: Conditions, planning: Planning) -> Floats:
    """Only the grid ever pays the site: for exports, and for imports at a negative price."""
    earning = conditions.export_price_per_kwh.clip(min=0) * microgrid.export_limit_kw
    earning -= conditions.price_per_kwh.clip(max=0) * microgrid.import_limit_kw
    return np.array(
        [-(earning @ conditions.hours) * tariff_factor(planning, year) for year in range(planning.years)]
    )


def _flaws(dispatch: Dispatch) -> list[str]:
    """Where a year's linear programme did what real equipment cannot, and gained by it."""
    microgrid, conditions, flaws = dispatch.microgrid, dispatch.conditions, []
    both_ways_kw = np.minimum(dispatch[IMPORT], dispatch[EXPORT])
    if np.any(both_ways_kw[conditions.export_price_per_kwh > conditions.price_per_kwh] > _NOTICEABLE_KW):
        flaws.append(
            "Where selling pays more than buying, the model does both at once, so the cost is too low."
        )
    for name in microgrid.batteries:
        both_ways_kw = np.minimum(dispatch["charge_kw", name], dispatch["discharge_kw", name])
        if np.any(both_ways_kw[conditions.price_per_kwh < 0] > _NOTICEABLE_KW):
            flaws.append(
                f"At negative prices the model charges and discharges {name} at once, so the cost is too low."
            )
    inverter_kw = sum(
        (dispatch.power_kw(name).clip(min=0) for name in microgrid.renewables | microgrid.batteries),
        np.zeros(len(conditions)),
    )
    if not microgrid.battery_forms_grid and np.any(inverter_kw[~conditions.grid_up] > _NOTICEABLE_KW):
        flaws.append(
            "In some years no battery forms the grid, yet the model counts on inverters in outages. "
            "They then work only beside a running genset, so the real cost is higher than planned. "
            "Check those years with 'simulate --plan'."
        )
    return flaws
