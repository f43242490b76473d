"""The site file as a whole."""

from typing import Annotated, Literal, Self
from zoneinfo import available_timezones

from pydantic import Field, field_validator, model_validator

from config.assets import Battery, Genset, Group, Renewable
from config.errors import nearest_hint
from config.fields import (
    Day,
    KeyProblem,
    Name,
    NonNegative,
    NonNegativeSeriesSource,
    Positive,
    PositiveShare,
    Section,
    SeriesFile,
    Share,
    StepMinutes,
    YearlyRate,
)
from config.grid import Grid

SITE_FORMAT = 1
# A group of one of these names would share a column or a topic with the site itself.
RESERVED_NAMES = ("load", "grid", "grid_import", "grid_export", "grid_unforeseen", "unserved", "dumped")
Port = Annotated[int, Field(ge=1, le=65535)]


class Location(Section):
    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)


class Period(Section):
    start: Day | None = None
    end: Day | None = None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.start and self.end and self.end <= self.start:
            raise KeyProblem("end", f"{self.end} is not after the start, {self.start}. Give a later date.")
        return self


class Holidays(Section):
    country: str | None = None
    region: str | None = None
    dates: list[Day] = Field(default=[])


class Tier(Section):
    share: PositiveShare
    lost_load_cost_per_kwh: Positive


class Load(Section):
    series: NonNegativeSeriesSource
    lost_load_cost_per_kwh: Positive
    sheddable: dict[Name, Tier] = Field(default={})
    forecast: SeriesFile | None = None

    @model_validator(mode="after")
    def _check_tiers(self) -> Self:
        if sum(tier.share for tier in self.sheddable.values()) > 1 + 1e-9:
            raise KeyProblem("sheddable", "the shares add up to more than 1. Lower them.")
        for name, tier in self.sheddable.items():
            if tier.lost_load_cost_per_kwh > self.lost_load_cost_per_kwh:
                keys = ("sheddable", name, "lost_load_cost_per_kwh")
                raise KeyProblem(keys, "is above the critical load's cost, yet this is shed first. Lower it.")
        return self


class GensetLosses(Section):
    """Kron's loss formula over the genset groups' outputs, in the order that they are listed."""

    b_per_kw: list[list[float]]
    b0: list[float] | None = None
    b00_kw: float = 0.0


class Weights(Section):
    emissions_per_kg: NonNegative = 0.0
    dumped_per_kwh: NonNegative = 0.0
    non_renewable_per_kwh: NonNegative = 0.0


class SpinningReserve(Section):
    kw: NonNegative = 0.0
    load_share: Share = 0.0
    renewable_share: Share = 0.0


class Planning(Section):
    years: int = Field(ge=1, le=60)
    discount_rate: Annotated[YearlyRate, Field(ge=0)]
    start_date: Day | None = None
    step_minutes: StepMinutes | None = None
    load_growth: YearlyRate = 0.0
    tariff_growth: YearlyRate = 0.0
    fuel_growth: YearlyRate = 0.0
    fill_year: Literal["repeat"] | None = None


class Control(Section):
    step_minutes: StepMinutes | None = None
    horizon_hours: float = Field(default=36, ge=1, le=168)
    replan_minutes: StepMinutes = 60
    weights: Weights = Weights()
    spinning_reserve: SpinningReserve | None = None

    @model_validator(mode="after")
    def _check_timing(self) -> Self:
        if self.step_minutes and 60 % self.step_minutes:
            raise KeyProblem("step_minutes", "must divide an hour. Use 5, 10, 15, 30 or 60, say.")
        if self.replan_minutes > self.horizon_hours * 60:
            raise KeyProblem(
                "replan_minutes", "is longer than the horizon. Lower it, or raise horizon_hours."
            )
        return self


class Mqtt(Section):
    host: Name
    port: Port = 1883
    max_age_seconds: Positive = 60.0


class Web(Section):
    host: Name = "127.0.0.1"
    port: Port = 8080


class InfluxDb(Section):
    url: str
    org: str
    bucket: Name
    token_env: Name | None = None

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        if not url.startswith(("http://", "https://")):
            raise ValueError("must start with http:// or https://.")
        if "@" in url:
            raise ValueError("holds a secret. Remove it, and name an environment variable in 'token_env'.")
        return url


class Site(Section):
    format: int
    name: Name
    timezone: str
    currency: Name
    location: Location | None = None
    period: Period = Period()
    holidays: Holidays | None = None
    load: Load | None = None  # only `share` does without it
    grid: Grid | None = None
    pv: dict[Name, Renewable] = Field(default={})
    wind: dict[Name, Renewable] = Field(default={})
    batteries: dict[Name, Battery] = Field(default={})
    gensets: dict[Name, Genset] = Field(default={})
    genset_losses: GensetLosses | None = None
    planning: Planning | None = None
    control: Control = Control()
    mqtt: Mqtt | None = None
    web: Web | None = None
    influxdb: InfluxDb | None = None

    @property
    def groups(self) -> dict[str, Group]:
        return {**self.pv, **self.wind, **self.batteries, **self.gensets}

    @field_validator("timezone")
    @classmethod
    def _check_zone(cls, zone: str) -> str:
        zones = available_timezones() - {"localtime"}  # the host's zone must never matter
        if zone not in zones:
            hint = nearest_hint(zone, zones)
            fix = hint if hint.endswith("?") else "Use an IANA name, such as Africa/Johannesburg."
            raise ValueError(f"'{zone}' is not a time zone. {fix}")
        return zone

    @model_validator(mode="after")
    def _check_group_names(self) -> Self:
        taken = dict.fromkeys(RESERVED_NAMES, "Ridethrough itself")
        places = [
            (kind, name) for kind in ("pv", "wind", "batteries", "gensets") for name in getattr(self, kind)
        ]
        tiers = [("load", "sheddable", name) for name in self.load.sheddable] if self.load else []
        for keys in (*places, *tiers):
            for name in (keys[-1], f"{keys[-1]}_shed")[: 1 + (keys in tiers)]:  # a tier has a column too
                if name in taken:
                    raise KeyProblem(keys, f"the name '{name}' is used by {taken[name]}. Rename the group.")
                taken[name] = f"a group under '{keys[-2]}'"
        return self

    @model_validator(mode="after")
    def _check_loss_matrix(self) -> Self:
        if self.genset_losses:
            count, losses = len(self.gensets), self.genset_losses
            if [len(row) for row in losses.b_per_kw] != [count] * count:
                fix = f"needs {count} rows of {count} numbers, one for each group under 'gensets'."
                raise KeyProblem(("genset_losses", "b_per_kw"), fix)
            if losses.b0 is not None and len(losses.b0) != count:
                raise KeyProblem(
                    ("genset_losses", "b0"), f"needs {count} numbers, one for each genset group."
                )
        return self
