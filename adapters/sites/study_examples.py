"""The sites of five published studies. Their series are not public, so these are generated to fit what is."""

from dataclasses import dataclass
from datetime import date, timedelta
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
from jinja2 import StrictUndefined, Template
from pvlib.solarposition import get_solarposition
from scipy.signal import lfilter
from scipy.stats import norm, weibull_min

from adapters.outputs.results import prepare_folder, write_text
from config.errors import InputError
from model.calendar import Calendar, weekdays
from model.series import DAY_S, HOUR_S, Floats

_YEAR = date(2019, 1, 1), date(2020, 1, 1)
_FRIDAY, _SATURDAY = 4, 5
_BLACKOUT_LASTS_HOURS = 3


@dataclass(frozen=True)
class _Wind:
    mean_m_per_s: float  # at the hub
    cut_in_m_per_s: float
    rated_m_per_s: float
    power: int  # of the speed, between those two


@dataclass(frozen=True)
class _StandIn:
    zone: str
    place: tuple[float, float]
    pv_kwh_per_kw: float
    wind: _Wind | None = None
    mean_kw: float = 0.0  # none for the plant, whose load is drawn otherwise
    peak_kw: float = 0.0
    busy: tuple[tuple[float, float, float], ...] = ()  # each hump of the day: its hour, half-width and height
    weekend_share: float = 1.0  # of those humps
    step_s: int = HOUR_S
    scenarios: tuple[tuple[str, ...], ...] = ()  # the template's switches that each turns on
    blackout_hours: tuple[int, ...] = ()  # when the day's one begins, in turn


_STAND_INS = {
    "olivier": _StandIn(
        "Africa/Johannesburg",
        (-26.69, 27.09),
        2080,
        _Wind(3.8, 2, 12, 1),
        713.4,
        1600,
        ((12.5, 5.5, 1),),
        0.15,
        scenarios=(
            ("has_grid",),
            ("has_grid", "is_limited"),
            (),
            ("is_limited",),
            ("has_grid", "prices_move"),
            ("has_grid", "is_limited", "prices_move"),
            ("has_grid", "is_limited", "prices_move", "is_shed"),
        ),
    ),
    "nair": _StandIn(
        "Africa/Nairobi",
        (-3.39, 37.72),
        1600,
        _Wind(4.64, 2.8, 11, 1),
        8.48,
        12.52,
        ((12, 6, 0.8), (20, 2.5, 1)),
    ),
    "akindeji": _StandIn(
        "Africa/Johannesburg",
        (-29.82, 30.85),
        1450,
        _Wind(5.7, 3, 10, 3),
        543.1,
        1143,
        ((12.5, 4.5, 1),),
        0.2,
    ),
    "farzanehnia": _StandIn("Africa/Djibouti", (11.6, 43.1), 1750, step_s=HOUR_S // 4),
    "sawwas": _StandIn(
        "Asia/Beirut",
        (33.9, 35.5),
        1634,
        None,
        2965.4,
        4400,
        ((13, 6, 1),),
        0.6,
        blackout_hours=(7, 10, 13, 16),
    ),
}


def write_study_example(name: str, folder: Path) -> list[Path]:
    """Returns the site files."""
    source = files("config").joinpath(f"examples/studies/{name}.jinja").read_text(encoding="utf-8")
    template = Template(source, trim_blocks=True, keep_trailing_newline=True, undefined=StrictUndefined)
    stand_in = _STAND_INS[name]
    switches = {switch for each in stand_in.scenarios for switch in each}
    sites = {
        folder / f"scenario-{number}.yaml": template.render(
            {each: each in on for each in switches}, number=number
        )
        for number, on in enumerate(stand_in.scenarios, 1)
    } or {folder / "site.yaml": template.render()}
    prepare_folder(folder)
    for path, text in sites.items():
        if path.exists() and path.read_text(encoding="utf-8", errors="replace") != text:
            raise InputError(
                f"{path}: this is not the example's own file, and would be lost. Choose another --out."
            )
    texts = sites | {folder / f"generated-{name}.csv": _series(stand_in)}
    if stand_in.blackout_hours:
        texts[folder / f"generated-{name}-outages.csv"] = _blackouts(stand_in.blackout_hours)
    for path, text in texts.items():
        write_text(path, text)
    return list(sites)


def _series(site: _StandIn) -> str:
    calendar, random = Calendar(site.zone), np.random.default_rng(1)
    starts_s = np.arange(calendar.midnight_s(_YEAR[0]), calendar.midnight_s(_YEAR[1]), site.step_s)
    middles_s = starts_s + site.step_s / 2
    columns = {
        "time": list(map(calendar.iso, starts_s)),
        "load_kw": (_daily_load_kw if site.mean_kw else _plant_load_kw)(
            site, calendar.local_s(middles_s), random
        ),
        "pv_per_kw": _pv_per_kw(site, middles_s, random),
    }
    if wind := site.wind:
        speeds = weibull_min.ppf(norm.cdf(_weather(site, 8, len(starts_s), random)), 2)
        speeds *= wind.mean_m_per_s / speeds.mean()
        low, high = wind.cut_in_m_per_s**wind.power, wind.rated_m_per_s**wind.power
        columns["wind_per_kw"] = ((speeds**wind.power - low) / (high - low)).clip(0, 1)
    return pd.DataFrame(columns).round(3).to_csv(index=False, lineterminator="\n")


def _weather(site: _StandIn, hours_remembered: float, count: int, random: np.random.Generator) -> Floats:
    """A first-order autoregression with unit spread."""
    kept = np.exp(-site.step_s / HOUR_S / hours_remembered)
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=count))


def _daily_load_kw(site: _StandIn, local_s: Floats, random: np.random.Generator) -> Floats:
    """With the study's mean and peak."""
    hour = local_s % DAY_S / HOUR_S
    humps = sum(height * np.exp(-(((hour - at) / width) ** 4)) for at, width, height in site.busy)
    humps *= np.where(weekdays((local_s // DAY_S).astype(np.int64)) < _SATURDAY, 1, site.weekend_share)
    shape = (1 + humps) * (1 + 0.03 * _weather(site, 24, len(hour), random))
    return site.mean_kw + (shape - shape.mean()) * (site.peak_kw - site.mean_kw) / (
        shape.max() - shape.mean()
    )


def _plant_load_kw(site: _StandIn, local_s: Floats, random: np.random.Generator) -> Floats:
    """One week, repeated: a crusher near 149 kW from 06:30 to 15:00, with two starts a day. Friday is off."""
    steps = 7 * DAY_S // site.step_s
    hour, day = local_s[:steps] % DAY_S / HOUR_S, weekdays((local_s[:steps] // DAY_S).astype(np.int64))
    is_starting = (abs(hour - 6.625) < 0.1) | (abs(hour - 11.625) < 0.1)
    working_kw = np.where(is_starting, random.uniform(240, 340, steps), random.uniform(125, 173, steps))
    return np.resize(working_kw * ((hour > 6.5) & (hour < 15) & (day != _FRIDAY)), len(local_s))


def _pv_per_kw(site: _StandIn, times_s: Floats, random: np.random.Generator) -> Floats:
    elevation = get_solarposition(pd.to_datetime(times_s, unit="s", utc=True), *site.place)["elevation"]
    shape = np.sin(np.radians(elevation.to_numpy())).clip(min=0)
    shape *= (0.9 + 0.2 * _weather(site, 18, len(times_s), random)).clip(0.2, 1)
    return shape * site.pv_kwh_per_kw / (shape.sum() * site.step_s / HOUR_S)


def _blackouts(hours: tuple[int, ...]) -> str:
    rows = ["start,end"]
    for number in range((_YEAR[1] - _YEAR[0]).days):
        day, hour = _YEAR[0] + timedelta(days=number), hours[number % len(hours)]
        rows.append(f"{day}T{hour:02}:00,{day}T{hour + _BLACKOUT_LASTS_HOURS:02}:00")
    return "\n".join(rows) + "\n"
