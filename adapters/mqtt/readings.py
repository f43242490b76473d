"""Incoming payloads, checked before anything believes them."""

from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from typing import Annotated, Any, TypeVar
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, TypeAdapter, ValidationError

from adapters.reading.spans import outage_span_s
from adapters.reading.table import parse_moment
from model.series import FOREVER_S

MOST_BYTES = 1_000_000
Parsed = TypeVar("Parsed")
Power = Annotated[float, Field(ge=-1e7, le=1e7)]
Amount = Annotated[float, Field(ge=0, le=1e7)]
_SHORT = Field(max_length=1000, fail_fast=True)  # the fast loop waits while a list is read


class BadMessage(ValueError):
    """A message to count and ignore."""


def _moment(text: Any) -> datetime:
    if not isinstance(text, str):
        raise ValueError("must be ISO 8601 text")
    return parse_moment(text)


Moment = Annotated[datetime, PlainValidator(_moment, json_schema_input_type=datetime)]


class Strict(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False)


class Reading(Strict):
    kw: Power
    time: Moment | None = None

    def fields(self) -> dict[str, Any]:
        return {name: value for name, value in self if value is not None and name != "time"}


class LoadReading(Reading):
    kw: Amount


class SourceReading(Reading):
    available_kw: Power | None = None


class GridReading(Reading):
    available: bool


class BatteryReading(Reading):
    soc: float = Field(ge=0, le=1)


class GensetReading(Reading):
    running: float = Field(ge=0, le=1000, multiple_of=1)
    auto: bool = True
    fault: bool | float | str | None = None
    fuel_l: Amount | None = None
    fuel_share: Annotated[float, Field(ge=0, le=1.5)] | None = None
    # Whether our start request stands; for a group, at which units.
    requested: bool | Annotated[list[int], _SHORT] | None = None

    def fields(self) -> dict[str, Any]:
        # A field keeps one type in the database, whichever way a device reports its fault.
        flags = {"fault": self.fault, "requested": self.requested}
        return super().fields() | {name: bool(value) for name, value in flags.items() if value is not None}


class TimeSpan(Strict):
    start: Moment
    end: Moment


_Stage = Annotated[int, Field(ge=0, le=16, strict=True)]


class _StageSpan(TimeSpan):
    stage: _Stage


class _PriceSpan(TimeSpan):
    price_per_kwh: Power
    export_price_per_kwh: Power | None = None


_SPANS: TypeAdapter[list[TimeSpan]] = TypeAdapter(Annotated[list[TimeSpan], _SHORT])
_PRICES: TypeAdapter[list[_PriceSpan]] = TypeAdapter(Annotated[list[_PriceSpan], _SHORT])
_STAGES: TypeAdapter[list[_StageSpan] | int] = TypeAdapter(Annotated[list[_StageSpan], _SHORT] | _Stage)


def parse(adapter: TypeAdapter[Parsed], payload: bytes) -> Parsed:
    if len(payload) > MOST_BYTES:
        raise BadMessage(f"larger than {MOST_BYTES} bytes")
    try:
        return adapter.validate_json(payload)
    except ValidationError as error:
        raise _explained(error) from error


def checked(adapter: TypeAdapter[Parsed], fields: dict[str, Any]) -> Parsed | None:
    """None where a field is missing."""
    try:
        return adapter.validate_python(fields)
    except ValidationError as error:
        if any(fault["type"] == "missing" for fault in error.errors()):
            return None
        raise _explained(error) from error


def _explained(error: ValidationError) -> BadMessage:
    fault = error.errors()[0]
    found = (
        f" (found {fault['input']:g})"
        if type(fault["input"]) in (int, float) and abs(fault["input"]) < 1e99
        else ""
    )
    return BadMessage(f"{'.'.join(map(str, fault['loc'])) or 'payload':.60}: {fault['msg']:.100}{found}")


def spans_s(spans: Sequence[TimeSpan], zone: ZoneInfo) -> list[tuple[float, float]]:
    try:
        return [outage_span_s(span.start, span.end, zone) for span in spans]
    except ValueError as error:
        raise BadMessage(
            "each entry must end after it starts; past midnight, give the next day's date"
        ) from error


def parse_outages(payload: bytes, zone: ZoneInfo) -> list[tuple[float, float]]:
    """All of a list or none of it: dropping one entry would plan as if that outage were cancelled."""
    return spans_s(parse(_SPANS, payload), zone)


def parse_stages(payload: bytes, zone: ZoneInfo) -> list[list[float]]:
    given = parse(_STAGES, payload)
    if isinstance(given, int):
        return [[0, FOREVER_S, given]]
    return [[*span, each.stage] for each, span in zip(given, spans_s(given, zone), strict=True)]


def parse_prices(payload: bytes, zone: ZoneInfo) -> dict[str, list[list[float]]]:
    given = parse(_PRICES, payload)
    timed = sorted(zip(spans_s(given, zone), given, strict=True), key=lambda each: each[0])
    if any(earlier[0][1] > later[0][0] for earlier, later in pairwise(timed)):
        raise BadMessage("its spans overlap; across a clock change, give times with their offset")
    return {
        key: [[*span, price] for span, each in timed if (price := getattr(each, key)) is not None]
        for key in ("price_per_kwh", "export_price_per_kwh")
    }
