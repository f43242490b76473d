"""Series and outage lists from CSV files."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from adapters.table import Table, as_written_s, readings_s
from config.errors import InputError, nearest_hint
from config.fields import SeriesFile
from model.outages import Event
from model.series import Floats, Series

_STATUSES = ("announced", "unannounced", "cancelled")


@dataclass(frozen=True, eq=False)
class Timing:
    """When each row of a table starts."""

    starts_s: Floats
    step_s: float


def read_timing(table: Table, stamps: str, zone: ZoneInfo) -> Timing:
    """From the first column. Rows rise in time at one step, and may have gaps."""
    if len(table.rows) < 2:
        raise InputError(
            f"{table.path}, line 1: a series needs at least two rows under its header. Add them."
        )
    moments = table.moments(table.header[0])
    written_gaps_s = np.abs(np.diff([as_written_s(moment) for moment in moments]))
    gaps_s, counts = np.unique(written_gaps_s[written_gaps_s > 0], return_counts=True)
    if not len(gaps_s):
        raise table.error(
            1, "every row has the same time. Put the date and time together in the first column."
        )
    step_s = float(gaps_s[counts.argmax()])
    if stamps == "start":
        return Timing(_instants_s(table, moments, step_s, zone), step_s)
    # At a clock change, meters write an interval's end by the clock at its start, or by that at its end.
    readings, faults = [], []
    for before_s in (step_s, 0.0):
        shifted = [moment - timedelta(seconds=before_s) for moment in moments]
        try:
            readings.append(_instants_s(table, shifted, step_s, zone) - (step_s - before_s))
        except InputError as fault:
            faults.append(fault)
    if not readings:
        raise faults[0]
    return Timing(readings[0], step_s)


def _instants_s(table: Table, moments: list[datetime], step_s: float, zone: ZoneInfo) -> Floats:
    instants_s: list[float] = []
    for row, moment in enumerate(moments):
        possible_s = readings_s(moment, zone)
        later_s = [instant_s for instant_s in possible_s if not row or instant_s > instants_s[-1]]
        if not possible_s:
            fault = (
                f"does not exist in {zone.key}, where the clocks go forward then. Check 'timezone', "
                "set 'stamps: end' if rows are stamped at their end, or write times with their offset."
            )
        elif not later_s:
            fault = "is not later than the row before. Sort the rows oldest first, and remove repeats."
        elif row and (later_s[0] - instants_s[-1]) % step_s:
            fault = f"is off the file's {step_s / 60:g}-minute step. Give all rows the same step."
        else:
            instants_s.append(later_s[0])
            continue
        raise table.error(row, f"'{table.rows[row][0]}' {fault}")
    return np.array(instants_s)


def read_series(table: Table, timing: Timing, source: SeriesFile) -> Series:
    """Rows that are absent, like cells that are empty, become NaN."""
    values = table.numbers(source.column) * source.scale
    if np.isnan(values).all():
        raise table.error(0, f"column '{source.column}' is empty. Fill it, or name another.")
    return Series.from_intervals(timing.starts_s, timing.starts_s + timing.step_s, values)


def read_outages(table: Table, zone: ZoneInfo) -> list[Event]:
    """Besides `start` and `end`, a row may have a `status`, an `actual_start` and an `actual_end`."""
    table = replace(table, header=[name.lower().replace(" ", "_") for name in table.header])
    for column in ("start", "end"):
        if fault := table.column_fault(column):
            raise InputError(f"{table.path}, line 1: an outage list needs 'start' and 'end'. {fault}")
    starts, ends = table.moments("start"), table.moments("end")
    actual_starts, actual_ends = table.moments("actual_start", starts), table.moments("actual_end", ends)
    events = []
    for row, status in enumerate(cell.lower() or "announced" for cell in table.cells("status")):
        if status not in _STATUSES:
            raise table.error(row, f"'{status:.40}' is not a status. {nearest_hint(status, _STATUSES)}")
        try:
            announced = outage_span_s(starts[row], ends[row], zone)
            actual = outage_span_s(actual_starts[row], actual_ends[row], zone)
        except ValueError as error:
            raise table.error(row, str(error)) from error
        events.append(
            Event(None if status == "unannounced" else announced, None if status == "cancelled" else actual)
        )
    return events


def outage_span_s(start: datetime, end: datetime, zone: ZoneInfo) -> tuple[float, float]:
    """Where a clock change leaves a local time in doubt, the longer outage is the safe reading."""

    def either_s(moment: datetime) -> list[float]:
        return [moment.replace(tzinfo=moment.tzinfo or zone, fold=fold).timestamp() for fold in (0, 1)]

    start_s, end_s = min(either_s(start)), max(either_s(end))
    if end_s <= start_s:
        raise ValueError("this outage does not end after it starts. Past midnight, give the next day's date.")
    return start_s, end_s
