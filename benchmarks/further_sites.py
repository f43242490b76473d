"""Sites made from other real files than the cases, which the controller's defaults were not chosen on."""

import numpy as np
import pandas as pd
import yaml
from common import SHARED

INPUTS = SHARED / "inputs"
WEEKDAYS = ["mon", "tue", "wed", "thu", "fri"]
EFFICIENT = {"soc_min": 0.1, "soc_max": 0.95, "soc_initial": 0.5, "charge_efficiency": 0.95}
EFFICIENT |= {"discharge_efficiency": 0.95}
DIESEL = {"min_load": 0.3, "fuel_l_per_kwh": 0.25, "idle_fuel_l_per_kw_h": 0.08}


def _series(column):
    return {"file": "meter.csv", "column": column}


def _lyon_sun():
    table = pd.read_csv(INPUTS / "pvgis-hourly.csv", skiprows=10, nrows=3 * 8760)
    return table["P"].to_numpy()[8760 : 2 * 8760] / 1000


def _outback_sun():
    table = pd.read_csv(
        INPUTS / "ninja-pv-resaved.csv", skiprows=3, encoding="latin-1", usecols=["electricity"]
    )
    return np.roll(table["electricity"].to_numpy(), 10)  # to the sun's own time


def _building_kw(name):
    """2019, by the clock on the wall, in quarter-hours."""
    table = pd.read_csv(INPUTS / name, parse_dates=["DateTime"]).groupby("DateTime")["RealPower"].mean()
    return (
        table.reindex(pd.date_range("2019-01-01", periods=35040, freq="15min"))
        .interpolate()
        .bfill()
        .to_numpy()
    )


def _write(folder, name, step, load_kw, sun, lost_load_cost, start="2019-02-01", **keys):
    (folder / name).mkdir()
    times = pd.date_range("2019-01-01", periods=len(load_kw), freq=step, tz="UTC")
    meter = pd.DataFrame(
        {"load": load_kw.clip(min=0), "sun": np.repeat(sun, len(load_kw) // len(sun))}, times
    )
    meter[meter.index >= pd.Timestamp(start, tz="UTC") - pd.Timedelta(days=14)].to_csv(
        folder / name / "meter.csv"
    )
    site = {"format": 1, "name": name, "timezone": "UTC", "currency": "USD"}
    site["period"] = {"start": start, "end": str((pd.Timestamp(start) + pd.DateOffset(months=4)).date())}
    site["load"] = {"series": _series("load"), "lost_load_cost_per_kwh": lost_load_cost}
    (folder / name / "site.yaml").write_text(yaml.safe_dump(site | keys))
    return folder / name / "site.yaml"


def write_further_sites(folder):
    evening = {"price_per_kwh": 0.32, "days": WEEKDAYS, "hours": ["16:00-21:00"]}
    tariff = {"price_per_kwh": 0.14, "periods": [evening]}
    return [
        # A large, steady building with a steep demand charge.
        _write(
            folder,
            "laboratory",
            "15min",
            _building_kw("meter-newest-first.csv"),
            _lyon_sun(),
            20,
            grid={
                "import_limit_kw": 1000,
                "tariff": tariff | {"demand_charges": [{"price_per_kw_month": 22}]},
            },
            pv={"roof": {"units": 300, "unit_kw": 1, "output_per_kw": _series("sun")}},
            batteries={
                "bess": {"units": 1, "unit_kwh": 600, "unit_kw": 250, "wear_cost_per_kwh": 0.03} | EFFICIENT
            },
        ),
        # Two long cuts a day, a weak connection, and a genset behind a changeover switch.
        _write(
            folder,
            "hospital",
            "30min",
            _building_kw("meter-long-gap.csv").reshape(-1, 2).mean(axis=1),
            _outback_sun(),
            20,
            start="2019-04-01",
            grid={
                "import_limit_kw": 220,
                "tariff": tariff,
                "outages": [{"daily": ["06:00-10:00", "18:00-22:00"]}],
            },
            pv={"roof": {"units": 150, "unit_kw": 1, "output_per_kw": _series("sun")}},
            batteries={
                "bess": {"units": 1, "unit_kwh": 300, "unit_kw": 150, "wear_cost_per_kwh": 0.03} | EFFICIENT
            },
            gensets={
                "diesel": {"units": 2, "unit_kw": 120, "fuel_price_per_l": 1.3, "start_cost": 3} | DIESEL
            },
        ),
        # No grid, a peaky evening load, and gensets of two sizes.
        _write(
            folder,
            "village",
            "60min",
            400 * np.loadtxt(INPUTS / "homer-load.txt"),
            _outback_sun(),
            10,
            pv={"field": {"units": 60, "unit_kw": 1, "output_per_kw": _series("sun")}},
            batteries={
                "bess": {"units": 1, "unit_kwh": 160, "unit_kw": 60, "wear_cost_per_kwh": 0.03} | EFFICIENT
            },
            gensets={
                "small": {"units": 1, "unit_kw": 30, "fuel_price_per_l": 1.3, "start_cost": 1} | DIESEL,
                "large": {"units": 1, "unit_kw": 120, "fuel_price_per_l": 1.3, "start_cost": 4} | DIESEL,
            },
        ),
    ]
