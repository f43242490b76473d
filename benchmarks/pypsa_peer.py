"""Solves the problem of `planning.py` as one PyPSA model. It runs in PyPSA's own environment."""

import json
import sys
import time

import numpy as np
import pandas as pd
import pypsa


def network_of(task):
    site, years = task["site"], range(task["site"]["planning"]["years"])
    planning, hours = site["planning"], pd.date_range("2023-01-01", periods=len(task["load_kw"]), freq="h")
    network = pypsa.Network()
    network.set_snapshots(pd.MultiIndex.from_product([years, hours]))
    network.investment_periods = list(years)
    values = (1 + planning["discount_rate"]) ** -np.arange(len(years) + 1.0)
    network.investment_period_weightings["objective"] = values[1:]

    def yearly(series, growth=0.0):
        grown = [np.broadcast_to(series, len(hours)) * (1 + growth) ** year for year in years]
        return pd.Series(np.concatenate(grown), network.snapshots)

    def offer(group, year):
        """PyPSA charges `capital_cost` in each year of service, so spread the present cost over those."""
        costs, life = group["costs"], group["costs"]["life_years"]
        paid = costs["capital_per_unit"] * (1 + costs.get("capital_trend", 0)) ** year
        net = paid * values[year] - paid * max(0, year + life - len(years)) / life * values[-1]
        per_year = net / values[1:][year : year + life].sum() + costs["upkeep_per_unit_year"]
        most = group["buy"].get("max_per_year", group["buy"]["max_total"])
        sizes = {
            "p_nom_extendable": True,
            "p_nom_mod": group["unit_kw"],
            "p_nom_max": most * group["unit_kw"],
        }
        return {
            "bus": "site",
            "build_year": year,
            "lifetime": life,
            "capital_cost": per_year / group["unit_kw"],
        } | sizes

    network.add("Bus", "site")
    network.add("Load", "load", bus="site", p_set=yearly(task["load_kw"], planning["load_growth"]))
    network.add(
        "Generator", "lost", bus="site", p_nom=1e4, marginal_cost=site["load"]["lost_load_cost_per_kwh"]
    )
    prices = yearly(task["price"], planning["tariff_growth"])
    limit_kw = site["grid"]["import_limit_kw"]
    network.add(
        "Generator",
        "grid",
        bus="site",
        p_nom=limit_kw,
        p_max_pu=yearly(task["grid_up"]),
        marginal_cost=prices,
    )
    roof, bess, diesel = site["pv"]["roof"], site["batteries"]["bess"], site["gensets"]["diesel"]
    fuel_cost = yearly(diesel["fuel_l_per_kwh"] * diesel["fuel_price_per_l"], planning["fuel_growth"])
    for year in years:
        network.add("Generator", f"roof {year}", p_max_pu=yearly(task["pv_per_kw"]), **offer(roof, year))
        network.add("Generator", f"diesel {year}", marginal_cost=fuel_cost, **offer(diesel, year))
        network.add(
            "StorageUnit",
            f"bess {year}",
            max_hours=bess["unit_kwh"] * (bess["soc_max"] - bess["soc_min"]) / bess["unit_kw"],
            efficiency_store=bess["charge_efficiency"],
            efficiency_dispatch=bess["discharge_efficiency"],
            marginal_cost=bess["wear_cost_per_kwh"],
            cyclic_state_of_charge=True,
            cyclic_state_of_charge_per_period=True,
            **offer(bess, year),
        )
    return network


def main():
    task, began = json.load(sys.stdin), time.perf_counter()
    network = network_of(task)
    options = {"mip_rel_gap": task["gap"], "time_limit": task["time_limit_s"], "output_flag": False}
    _, condition = network.optimize(
        multi_investment_periods=True, solver_name="highs", solver_options=options
    )
    result = {"npc": network.objective, "condition": condition, "seconds": time.perf_counter() - began}
    print("\n" + json.dumps(result | {"version": pypsa.__version__}))


if __name__ == "__main__":
    main()
