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
    NonNegativeSeriesSource,
    Positive,
    Section,
    StepMinutes,
    YearlyRate,
)
from config.grid import Grid

SITE_FORMAT = 1
GROUP_KINDS = ("pv", "wind", "batteries", "gensets")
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


class Load(Section):
    series: NonNegativeSeriesSource
    lost_load_cost_per_kwh: Positive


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
    load: Load
    grid: Grid | None = None
    pv: dict[Name, Renewable] = Field(default={})
    wind: dict[Name, Renewable] = Field(default={})
    batteries: dict[Name, Battery] = Field(default={})
    gensets: dict[Name, Genset] = Field(default={})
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
        for kind in GROUP_KINDS:
            for name in getattr(self, kind):
                if name in taken:
                    raise KeyProblem((kind, name), f"this name is used by {taken[name]}. Rename the group.")
                taken[name] = f"a group under '{kind}'"
        return self
