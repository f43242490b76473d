"""Incoming payloads, checked before anything believes them."""

from datetime import datetime
from typing import Annotated, Any, TypeVar
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, TypeAdapter, ValidationError

from adapters.series_file import outage_span_s
from adapters.table import parse_moment

MOST_BYTES = 1_000_000
Parsed = TypeVar("Parsed")
Power = Annotated[float, Field(ge=-1e7, le=1e7)]
Amount = Annotated[float, Field(ge=0, le=1e7)]


class BadMessage(ValueError):
    """A message to count and ignore."""


def _moment(text: Any) -> datetime:
    if not isinstance(text, str):
        raise ValueError("must be ISO 8601 text")
    return parse_moment(text)


Moment = Annotated[datetime, PlainValidator(_moment)]


class _Payload(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False)


class Reading(_Payload):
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

    def fields(self) -> dict[str, Any]:
        # A field keeps one type in the database, whichever way a device reports its fault.
        return super().fields() | ({} if self.fault is None else {"fault": bool(self.fault)})


class _Span(_Payload):
    start: Moment
    end: Moment


_SPANS = TypeAdapter(list[_Span])


def parse(adapter: TypeAdapter[Parsed], payload: bytes) -> Parsed:
    if len(payload) > MOST_BYTES:
        raise BadMessage(f"larger than {MOST_BYTES} bytes")
    try:
        return adapter.validate_json(payload)
    except ValidationError as error:
        fault = error.errors()[0]
        raise BadMessage(f"{'.'.join(map(str, fault['loc'])) or 'payload'}: {fault['msg']:.100}") from error


def parse_outages(payload: bytes, zone: ZoneInfo) -> list[tuple[float, float]]:
    """All of a list or none of it: dropping one entry would plan as if that outage were cancelled."""
    spans = parse(_SPANS, payload)
    try:
        return [outage_span_s(span.start, span.end, zone) for span in spans]
    except ValueError as error:
        raise BadMessage(str(error)) from error
