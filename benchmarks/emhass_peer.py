"""Solves the problems of `replan.py` with EMHASS. It runs in EMHASS's own environment."""

import asyncio
import json
import logging
import sys
import time
from importlib.metadata import version
from pathlib import Path

import emhass
import pandas as pd
from emhass import utils
from emhass.optimization import Optimization


async def configured(battery, limit_kw, steps):
    root, log = Path(emhass.__file__).parent, logging.getLogger("emhass")
    paths = {
        "root_path": root,
        "data_path": root / "data",
        "associations_path": root / "data/associations.csv",
    }
    config = await utils.build_config(paths, log, root / "data/config_defaults.json")
    config |= {
        "optimization_time_step": 30,
        "number_of_deferrable_loads": 0,
        "set_use_pv": True,
        "set_use_battery": True,
        "set_nodischarge_to_grid": False,
        "lp_solver_mip_rel_gap": 1e-4,
        "maximum_power_from_grid": 1000 * limit_kw,
        "maximum_power_to_grid": 1000 * limit_kw,
        "battery_nominal_energy_capacity": 1000 * battery["unit_kwh"],
        "battery_charge_power_max": 1000 * battery["unit_kw"],
        "battery_discharge_power_max": 1000 * battery["unit_kw"],
        "battery_charge_efficiency": battery["charge_efficiency"],
        "battery_discharge_efficiency": battery["discharge_efficiency"],
        "battery_minimum_state_of_charge": battery["soc_min"],
        "battery_maximum_state_of_charge": battery["soc_max"],
    }
    params = await utils.build_params(paths, {"time_zone": "UTC"}, config, log)
    sections = utils.get_yaml_parse(params, log)
    return Optimization(
        *sections, "unit_load_cost", "unit_prod_price", "profit", paths, log, num_timesteps=steps
    )


def main():
    task = json.load(sys.stdin)
    steps = len(task["problems"][0]["load_kw"])
    # One object for all the solves, as its own server keeps it, so that it compiles once and starts warm.
    optimiser = asyncio.run(configured(task["battery"], task["limit_kw"], steps))
    seconds, costs = [], []
    for problem in task["problems"]:
        index = pd.date_range(
            pd.Timestamp(problem["start_s"], unit="s", tz="UTC"), periods=steps, freq="30min"
        )
        prices = pd.DataFrame({"unit_load_cost": problem["buy"], "unit_prod_price": problem["sell"]}, index)
        pv_w, load_w = (1000 * pd.Series(problem[key], index) for key in ("pv_kw", "load_kw"))
        began = time.perf_counter()
        result = optimiser.perform_naive_mpc_optim(prices, pv_w, load_w, steps, soc_init=0.5, soc_final=0.5)
        seconds.append(time.perf_counter() - began)
        costs.append(-float(result["cost_profit"].sum()))
    print(json.dumps({"version": version("emhass"), "seconds": seconds, "costs": costs}))


if __name__ == "__main__":
    main()
