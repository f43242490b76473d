"""The latest reading of each meter, and the picture of the site that the fresh ones give."""

from collections import deque
from dataclasses import dataclass, replace
from typing import Any

from pydantic import TypeAdapter

from adapters.mqtt.readings import (
    BadMessage,
    BatteryReading,
    GensetReading,
    GridReading,
    LoadReading,
    Reading,
    SourceReading,
    parse,
)
from adapters.mqtt.setpoints import Payload
from controller.controller import Measured
from controller.history import GRID_UP, LOAD
from model.merit import GRID
from model.microgrid import Microgrid
from model.plant import Present, State

_AT_LIMIT = 0.97  # of its limit, at which a source counts as curtailed
_DARK_SHARE = 0.01  # of the last load, below which a meter shows only noise
_PICK_UP_S = 300  # that a running genset may take to warm up and close onto the load


@dataclass(frozen=True)
class Picture:
    state: State
    present: Present
    measured: Measured


class Meters:
    def __init__(self, microgrid: Microgrid, max_age_s: float, usual_load_kw: float) -> None:
        """`usual_load_kw` is what a site is taken to want if it is dark from the start."""
        self._microgrid, self._max_age_s = microgrid, max_age_s
        kinds: dict[str, type[Reading]] = {
            LOAD: LoadReading,
            GRID: GridReading,
            **dict.fromkeys(microgrid.renewables, SourceReading),
            **dict.fromkeys(microgrid.batteries, BatteryReading),
            **dict.fromkeys(microgrid.gensets, GensetReading),
        }
        self._parsers = {name: TypeAdapter(kind) for name, kind in kinds.items()}
        installed = [name for name, group in microgrid.groups.items() if group.units]
        self._expected = [LOAD, *[GRID] * microgrid.has_grid, *installed]
        self._wanted_kw, self._unpowered_s = usual_load_kw, 0.0
        self._recent: deque[tuple[float, float]] = (
            deque()
        )  # times and loads, up to when the site was last lit
        self._latest: dict[str, tuple[float, Any]] = {}

    def receive(self, name: str, payload: bytes, now_s: float) -> tuple[float, Reading]:
        """Take in a reading, and return it with its time."""
        if name not in self._parsers:
            raise BadMessage("the site file has no such meter")
        reading = parse(self._parsers[name], payload)
        if isinstance(reading, GensetReading) and reading.running > self._microgrid.gensets[name].units:
            raise BadMessage("running: more units than the site has")
        time_s = now_s
        if reading.time:
            time_s = reading.time.replace(
                tzinfo=reading.time.tzinfo or self._microgrid.calendar.zone
            ).timestamp()
        if abs(time_s - now_s) > self._max_age_s:
            raise BadMessage(f"time: {time_s - now_s:+.0f} s from the gateway's clock")
        if not time_s < self._latest.get(name, (0.0,))[0] <= now_s:  # unless a later one has overtaken it
            self._latest[name] = time_s, reading
        return time_s, reading

    def stale(self, now_s: float) -> list[str]:
        fresh = self._fresh(now_s)
        return [name for name in self._expected if name not in fresh]

    def picture(self, now_s: float, sent: dict[str, Payload]) -> Picture | None:
        """None while the load or the grid is unknown. Any other silent device is not counted on.

        `sent` is the last setpoints, which tell where the meters show less than was there.
        """
        microgrid, fresh = self._microgrid, self._fresh(now_s)
        load_kw = self._load_kw(fresh)
        if load_kw is None or (microgrid.has_grid and GRID not in fresh):
            return None
        state = self._state(now_s, fresh)
        signals = {GRID_UP: float(state.grid_up)}
        import_kw = max(0.0, fresh[GRID].kw) if GRID in fresh else None
        if self._is_dark(state, fresh):
            # The meter shows what is served, not what is wanted; and no battery is carrying it, full or not.
            return Picture(
                replace(state, stored_kwh={}), Present(self._lately_kw, {}), Measured(signals, import_kw)
            )
        tiers = microgrid.sheddable.items()
        shed_share = sum(tier.share * sent.get(name, {}).get("shed_share", 0) for name, tier in tiers)
        if not shed_share:
            self._wanted_kw = signals[LOAD] = load_kw
        elif shed_share < 0.95:  # beyond that, what was wanted before is the better guess
            self._wanted_kw = load_kw / (1 - shed_share)
        self._recent.append((now_s, self._wanted_kw))
        while abs(now_s - self._recent[0][0]) > self._max_age_s:
            self._recent.popleft()
        available_kw = {}
        for name in (name for name in microgrid.renewables if name in fresh):
            reading, limit_kw = fresh[name], sent.get(name, {}).get("limit_kw", float("inf"))
            available_kw[name] = max(0.0, reading.kw, reading.available_kw or 0.0)
            if reading.available_kw is not None or reading.kw < _AT_LIMIT * limit_kw:
                signals[name] = available_kw[name] / microgrid.renewables[name].rated_kw
        # A set that someone runs by hand takes no orders, but it does carry part of the load.
        by_hand_kw = sum(
            fresh[name].kw for name in microgrid.gensets if name in fresh and not fresh[name].auto
        )
        present = Present(max(0.0, self._wanted_kw - by_hand_kw), available_kw)
        return Picture(state, present, Measured(signals, import_kw))

    @property
    def _lately_kw(self) -> float:
        """Not simply the last load: that meter may fall to zero before the grid's says why."""
        return max((load_kw for _, load_kw in self._recent), default=self._wanted_kw)

    def _is_dark(self, state: State, fresh: dict[str, Any]) -> bool:
        """No grid, and no power anywhere. If none flows once a genset has run a while, none is wanted."""
        if not any(state.running.values()):
            self._unpowered_s = state.time_s
        is_still = all(abs(reading.kw) <= _DARK_SHARE * self._lately_kw for reading in fresh.values())
        return not state.grid_up and is_still and 0 <= state.time_s - self._unpowered_s < _PICK_UP_S

    def _fresh(self, now_s: float) -> dict[str, Any]:
        return {
            name: reading
            for name, (time_s, reading) in self._latest.items()
            if abs(now_s - time_s) <= self._max_age_s and name in self._expected
        }

    def _load_kw(self, fresh: dict[str, Any]) -> float | None:
        if LOAD in fresh:
            return float(fresh[LOAD].kw)
        if len(fresh) == len(self._expected) - 1:  # the others add up to it
            return max(0.0, float(sum(reading.kw for reading in fresh.values())))
        return None

    def _state(self, now_s: float, fresh: dict[str, Any]) -> State:
        running, usable, fuel_l = {}, {}, {}
        for name, genset in self._microgrid.gensets.items():
            last = self._latest[name][1] if name in self._latest else None
            running[name] = int(last.running) if last else 0
            if genset.tank and name in fresh and fresh[name].fuel_l is not None:
                fuel_l[name] = fresh[name].fuel_l
            if last is None or not last.auto:
                usable[name] = 0
            else:  # a set that is silent or faulty keeps what it runs, and is asked for no more
                usable[name] = genset.units if name in fresh and not last.fault else running[name]
        stored_kwh = {
            name: fresh[name].soc * battery.capacity_kwh
            for name, battery in self._microgrid.batteries.items()
            if name in fresh
        }
        return State(now_s, GRID in fresh and fresh[GRID].available, stored_kwh, running, usable, fuel_l)

    def has_heard(self, name: str) -> bool:
        return name in self._latest
