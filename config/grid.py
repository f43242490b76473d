"""The site file's grid connection: limits, tariff and outages."""

from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from config.fields import (
    ClockSpan,
    ClockSpans,
    Count,
    KeyProblem,
    Name,
    NonNegative,
    PositiveShare,
    Section,
    SeriesSource,
    Share,
    StepMinutes,
)

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
Month = Annotated[int, Field(ge=1, le=12)]


class TariffPeriod(Section):
    name: Name | None = None
    price_per_kwh: float
    months: list[Month] = Field(default=list(range(1, 13)), min_length=1)
    days: list[Weekday] = Field(default=list(WEEKDAYS), min_length=1)
    hours: ClockSpans = Field(default=[ClockSpan(0, 1440)])


class DemandCharge(Section):
    price_per_kw_month: NonNegative | None = None
    price_per_kva_month: NonNegative | None = None
    power_factor: PositiveShare | None = None
    window_minutes: StepMinutes | None = None

    @model_validator(mode="after")
    def _check_one_price(self) -> Self:
        if (self.price_per_kw_month is None) == (self.price_per_kva_month is None):
            raise ValueError("give exactly one of 'price_per_kw_month' and 'price_per_kva_month'.")
        if (self.price_per_kva_month is None) != (self.power_factor is None):
            raise KeyProblem("power_factor", "goes with 'price_per_kva_month'. Give both or neither.")
        return self


class Tariff(Section):
    price_per_kwh: SeriesSource = 0.0
    export_price_per_kwh: SeriesSource = 0.0
    periods: list[TariffPeriod] = Field(default=[])
    demand_charges: list[DemandCharge] = Field(default=[])


class Deviations(Section):
    """How simulated outages stray from what was announced."""

    unannounced_share: Share = 0.0
    cancelled_share: Share = 0.0
    early_share: Share = 0.0
    early_minutes: Annotated[float, Field(ge=0, le=1440)] = 30.0
    late_share: Share = 0.0
    late_minutes: Annotated[float, Field(ge=0, le=1440)] = 30.0
    seed: Count = 0

    @model_validator(mode="after")
    def _check_shares(self) -> Self:
        if self.unannounced_share + self.cancelled_share > 1:
            raise KeyProblem("cancelled_share", "with 'unannounced_share' this is more than 1. Lower one.")
        return self


class OutageSource(Section):
    file: str | None = None
    daily: ClockSpans | None = None
    notice_hours: NonNegative | None = None
    deviations: Deviations | None = None

    @model_validator(mode="after")
    def _check_one_kind(self) -> Self:
        if (self.file is None) == (self.daily is None):
            raise ValueError("give exactly one of 'file' and 'daily'; list a second source for the other.")
        return self


class Grid(Section):
    import_limit_kw: NonNegative
    export_limit_kw: NonNegative = 0.0
    emission_kg_per_kwh: NonNegative = 0.0
    tariff: Tariff = Tariff()
    outages: list[OutageSource] = Field(default=[])
