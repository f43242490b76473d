"""Planning for an inverter that follows a few stored slots of the day, and no power setpoint.

In a slot it serves the load down to a level of charge and, if allowed, charges from the grid up to it.
"""

from dataclasses import dataclass, replace
from math import ceil
from typing import NamedTuple

import numpy as np

from config.assets import Battery
from model.assets import power_range_kw, power_to_reach_kw, stored_gain_kwh
from model.calendar import Calendar
from model.conditions import Conditions
from model.series import DAY_S, HOUR_S, Floats

_LEVEL_STEP = 0.05  # of the capacity; a finer level would be rewritten at every replan
_SHORT_WEIGHT, _DARK_WEIGHT = 3.0, 100.0  # of a kWh short of the plan's charge, against one above it
_MOST_STRETCHES = 16
_SHORTEST_MINUTES = 15


class Slot(NamedTuple):
    start_minute: int  # after local midnight
    soc: float
    charges: bool


@dataclass(frozen=True)
class SlotTable:
    slots: tuple[Slot, ...]  # in the order of the clock; the last runs on past midnight
    charge_kw: float

    def place_at(self, minute: float) -> int:
        return (sum(slot.start_minute <= minute for slot in self.slots) - 1) % len(self.slots)

    def with_slot(self, minute: float, soc: float, charges: bool) -> "SlotTable":
        """With other orders for the slot that holds a moment."""
        slots, at = list(self.slots), self.place_at(minute)
        slots[at] = Slot(slots[at].start_minute, soc, charges)
        return SlotTable(tuple(slots), self.charge_kw)


@dataclass(frozen=True)
class Course:
    """What a battery faces, step by step, and the charge that a free hand would give it."""

    battery: Battery
    calendar: Calendar
    conditions: Conditions
    initial_kwh: float
    net_kw: Floats  # the load that nothing else on the site serves
    import_limit_kw: float
    ideal_kw: Floats
    ideal_kwh: Floats

    @property
    def minutes(self) -> list[int]:
        return (self.calendar.local_s(self.conditions.edges_s[:-1]) % DAY_S // 60).astype(int).tolist()


def slot_power_kw(
    battery: Battery, slot: Slot, charge_kw: float, stored_kwh: float, net_kw: float, hours: float
) -> float:
    """What the inverter does while the grid is up. Spare sun is always stored, and nothing is sold."""
    least_kw, most_kw = power_range_kw(battery, stored_kwh, hours)
    to_level_kw = power_to_reach_kw(battery, stored_kwh, slot.soc * battery.capacity_kwh, hours)
    allowed_kw = max(to_level_kw, -charge_kw * slot.charges)
    return max(least_kw, min(net_kw, allowed_kw, most_kw))


def followed_kw(course: Course, table: SlotTable, steps: int) -> tuple[Floats, Floats]:
    """The power and the charge that a table gives in the first steps. With no grid, it follows the plan."""
    battery, stored_kwh, conditions = course.battery, course.initial_kwh, course.conditions
    columns = (conditions.hours, conditions.grid_up, course.net_kw, course.ideal_kw)
    found = []
    for minute, hours, grid_up, net_kw, ideal_kw in zip(
        course.minutes[:steps], *(each.tolist() for each in columns), strict=False
    ):
        if grid_up:
            charge_kw = min(table.charge_kw, max(0.0, course.import_limit_kw - net_kw))
            kw = slot_power_kw(
                battery, table.slots[table.place_at(minute)], charge_kw, stored_kwh, net_kw, hours
            )
        else:
            least_kw, most_kw = power_range_kw(battery, stored_kwh, hours)
            kw = min(max(ideal_kw, least_kw), most_kw)
        stored_kwh += stored_gain_kwh(battery, max(0.0, -kw), max(0.0, kw), hours)
        found.append((kw, stored_kwh))
    power_kw, level_kwh = np.array(found).T
    return power_kw, level_kwh


def steps_within(course: Course, seconds: float) -> int:
    return int(course.conditions.edges_s[:-1].searchsorted(course.conditions.edges_s[0] + seconds))


def fitted_table(course: Course, count: int, stored: SlotTable | None) -> SlotTable:
    """The table of so many slots that keeps nearest to the ideal charge over the coming day.

    The stored one is kept while it does nearly as well in the next hours: each change wears the flash.
    """
    steps = steps_within(course, DAY_S - HOUR_S)  # so that no two fall on one time of the day
    bought_kw = (np.minimum(course.net_kw, 0) - course.ideal_kw)[:steps] * course.conditions.grid_up[:steps]
    quarter_kw = course.battery.rated_kw / 4
    charge_kw = quarter_kw * (ceil(bought_kw.max() / quarter_kw - 1e-3) or 4)
    slots = _stretches(course, bought_kw)

    def table_of(slots: list[Slot]) -> SlotTable:
        return SlotTable(tuple(sorted(slots)), charge_kw)

    while len(slots) > count:
        slots = min(_merges(slots), key=lambda each: _miss(course, table_of(each), steps))
    table, near = _padded(table_of(slots), count), steps_within(course, 3 * HOUR_S)
    slack_kwh = 3 * _LEVEL_STEP * course.battery.capacity_kwh
    return (
        stored if stored and _miss(course, stored, near) <= _miss(course, table, near) + slack_kwh else table
    )


def backup_table(battery: Battery, count: int, stored: SlotTable | None) -> SlotTable:
    """One that keeps the battery full. The stored times stay, which spares their writes."""
    full = Slot(0, battery.soc_max, True)
    if stored is None:
        return _padded(SlotTable((full,), battery.rated_kw / 2), count)
    return replace(
        stored, slots=tuple(full._replace(start_minute=each.start_minute) for each in stored.slots)
    )


def _stretches(course: Course, bought_kw: Floats) -> list[Slot]:
    """A slot for each run of steps in which the ideal battery buys, gives or waits."""
    battery, idle_kw = course.battery, 0.01 * course.battery.rated_kw
    kinds = np.where(bought_kw > idle_kw, 1, np.where(course.ideal_kw[: len(bought_kw)] > idle_kw, -1, 0))
    kinds[~course.conditions.grid_up[: len(kinds)]] = -2
    firsts, minutes = np.flatnonzero(np.diff(kinds, prepend=9)).tolist(), course.minutes
    slots: dict[int, Slot] = {}
    for first, end in list(zip(firsts, [*firsts[1:], len(kinds)], strict=True))[:_MOST_STRETCHES]:
        level = ceil(course.ideal_kwh[end - 1] / battery.capacity_kwh / _LEVEL_STEP - 0.1) * _LEVEL_STEP
        # A level in a blackout could only keep the battery from the load.
        soc = battery.soc_min if kinds[first] == -2 else min(max(level, battery.soc_min), battery.soc_max)
        minute = minutes[first] // _SHORTEST_MINUTES * _SHORTEST_MINUTES
        slots[minute] = Slot(minute, round(soc, 2), bool(kinds[first] == 1))
    return list(slots.values())


def _merges(slots: list[Slot]) -> list[list[Slot]]:
    """Each way of making two neighbours one."""
    return [
        [*slots[:at], kept._replace(start_minute=slots[at].start_minute), *slots[at + 2 :]]
        for at in range(len(slots) - 1)
        for kept in slots[at : at + 2]
    ]


def _miss(course: Course, table: SlotTable, steps: int) -> float:
    """How far the charge strays from the ideal, in weighted kWh for each hour."""
    conditions = course.conditions
    over_kwh = followed_kw(course, table, steps)[1] - course.ideal_kwh[:steps]
    is_needed = ~(conditions.grid_up & np.append(conditions.grid_up[1:], True))[:steps]
    short_weight = np.where(is_needed, _DARK_WEIGHT, _SHORT_WEIGHT)
    return float(np.maximum(over_kwh, -over_kwh * short_weight) @ conditions.hours[:steps])


def _padded(table: SlotTable, count: int) -> SlotTable:
    """The inverter wants every slot, the first at midnight if there is one to spare."""
    slots = list(table.slots)
    spare_minutes = [0, 720, 360, 1080, 180, 540, 900, 1260, *range(15, 1440, 15)]
    for minute in spare_minutes:
        if len(slots) < count and all(slot.start_minute != minute for slot in slots):
            slots.append(table.slots[table.place_at(minute)]._replace(start_minute=minute))
    return SlotTable(tuple(sorted(slots)), table.charge_kw)
