"""The constraint families of the master problem: what may be bought, and what that gives."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from config.fields import in_year
from model.investment import Capacity, Estate
from model.microgrid import CRITICAL
from model.series import Floats
from planner.cases import Case

_MOST_GENSETS = 200  # stands in for `max_total` where a yes-or-no needs one


def label(capacity: Capacity) -> str:
    return f"{capacity.group} {capacity.unit}"


def _given(model: Any, estate: Estate, name: str, wears: bool, year: int) -> Any:
    owned, per_bought = estate.service(name, wears)
    return owned[year] + sum(
        share * model.bought[name, then] for then, share in enumerate(per_bought[year]) if share
    )


def units_in_service(model: Any, estate: Estate, cases: list[Case]) -> None:
    model.years, names = pyo.Set(initialize=range(estate.planning.years)), list(estate.assets)
    model.bought, model.fleet = pyo.Var(names, model.years), pyo.Var(names, model.years)
    model.running_cost = pyo.Var(range(len(cases)))
    model.ease = pyo.Var(list(estate.planning.requirements.levels), [0])

    def rule(model: Any, name: str, year: int) -> Any:
        return model.fleet[name, year] == _given(model, estate, name, False, year)

    model.in_service = pyo.Constraint(names, model.years, rule=rule)


def capacities(model: Any, estate: Estate, cases: list[Case]) -> None:
    model.capacity = pyo.Var([label(capacity) for capacity in estate.sources], model.years)
    model.giving = pyo.ConstraintList()
    for capacity, sources in estate.sources.items():
        for source in sources:
            for year in model.years:
                given = source.per_unit * _given(model, estate, source.asset, source.wears, year)
                size = model.capacity[label(capacity), year]
                model.giving.add(size == given if len(sources) == 1 else size <= given)


def budgets(model: Any, estate: Estate, cases: list[Case]) -> None:
    """In the money of each year, undiscounted. The rows are scaled by the budget, for the solver."""
    budget, model.spending = estate.planning.budget, pyo.ConstraintList()
    spans = [([year], in_year(budget.per_year, year)) for year in model.years if budget.per_year]
    for years, limit in spans + [(list(model.years), budget.total)] * (budget.total is not None):
        scale = max(1.0, limit or 0.0)
        terms = [
            price / scale * model.bought[name, year]
            for year in years
            for name, price in zip(estate.assets, estate.unit_prices[year], strict=True)
            if price
        ]
        if terms:
            model.spending.add(sum(terms) <= (limit or 0.0) / scale)


def areas(model: Any, estate: Estate, cases: list[Case]) -> None:
    model.covering = pyo.ConstraintList()
    for area, limit_m2 in estate.planning.areas_m2.items():
        users = {
            name: asset.area.unit_m2
            for name, asset in estate.assets.items()
            if asset.area and asset.area.name == area
        }
        for year in model.years if users else ():
            model.covering.add(sum(m2 * model.fleet[name, year] for name, m2 in users.items()) <= limit_m2)


def one_product_of_each(model: Any, estate: Estate, cases: list[Case]) -> None:
    rivals = sorted({name for names in estate.planning.one_of for name in names})
    model.chosen, model.choosing = pyo.Var(rivals, [0]), pyo.ConstraintList()
    for name in rivals:
        buy = estate.assets[name].buy
        for year in model.years:
            model.choosing.add(
                model.bought[name, year] <= ((buy and buy.max_total) or 0) * model.chosen[name, 0]
            )
    for names in filter(None, estate.planning.one_of):
        model.choosing.add(sum(model.chosen[name, 0] for name in set(names)) <= 1)


def autonomy(model: Any, estate: Estate, cases: list[Case]) -> None:
    """Full batteries alone carry the mean critical load for so many hours."""
    if (hours := estate.planning.requirements.autonomy_hours) is None:
        return
    model.lasting, batteries = pyo.ConstraintList(), estate.microgrid.batteries
    for year, load_kw in enumerate(
        _critical_kw(cases, lambda each: np.average(each.load_kw, weights=each.hours))
    ):
        deliverable_kwh = sum(
            (each.soc_max - each.soc_min)
            * each.discharge_efficiency
            * model.capacity[label(Capacity(name, "kwh")), year]
            for name, each in batteries.items()
        )
        if load_kw:
            model.lasting.add(deliverable_kwh / load_kw + model.ease["autonomy_hours", 0] >= hours)


def firm_capacity(model: Any, estate: Estate, cases: list[Case]) -> None:
    """With any one unit out, the gensets left carry a share of the critical load's peak."""
    if (share := estate.planning.requirements.firm_capacity_share) is None:
        return
    gensets, ease = estate.microgrid.gensets, model.ease["firm_capacity_share", 0]
    model.present, model.firm = pyo.Var(list(gensets), model.years), pyo.ConstraintList()
    for year, peak_kw in enumerate(_critical_kw(cases, lambda each: each.load_kw.max())):
        total_kw = sum(genset.unit_kw * model.fleet[name, year] for name, genset in gensets.items())
        for name, genset in gensets.items():
            most_units = max(genset.units, (genset.buy and genset.buy.max_total) or _MOST_GENSETS)
            model.firm.add(model.fleet[name, year] <= most_units * model.present[name, year])
        for out_kw in [genset.unit_kw * model.present[name, year] for name, genset in gensets.items()] or [0]:
            if peak_kw:
                model.firm.add((total_kw - out_kw) / peak_kw + ease >= share)


def _critical_kw(cases: list[Case], measure: Any) -> list[float]:
    """For each year, in the scenario where it is highest."""
    highest_kw = [0.0] * cases[0].future.planning.years
    for case in cases:
        load_kw = case.microgrid.tiers[CRITICAL].share * float(measure(case.conditions))
        highest_kw[case.year] = max(highest_kw[case.year], load_kw)
    return highest_kw


FAMILIES = (units_in_service, capacities, budgets, areas, one_product_of_each, autonomy, firm_capacity)


def meets_fleet_requirements(estate: Estate, cases: list[Case], bought: Floats) -> bool:
    """Those on the equipment itself, which pricing its years does not show."""
    model = pyo.ConcreteModel()
    for family in (units_in_service, capacities, autonomy, firm_capacity):
        family(model, estate, cases)
    model.ease.fix(0)
    for year, fleet, sizes in zip(model.years, estate.fleets(bought), estate.capacities(bought), strict=True):
        for name, units in zip(estate.assets, fleet, strict=True):
            model.fleet[name, year].fix(units)
            if hasattr(model, "present") and name in estate.microgrid.gensets:
                model.present[name, year].fix(float(units > 0))
        for capacity, size in zip(estate.sources, sizes, strict=True):
            model.capacity[label(capacity), year].fix(size)
    rows = [row for name in ("lasting", "firm") for row in getattr(model, name, {}).values()]
    return all(row.slack() >= -1e-6 for row in rows)
