"""Which units of a group run and for how long; and live, the time that they take to start and to stop."""

from dataclasses import dataclass

from config.assets import Genset
from model.plant import State

_ADOPTED_RUN_S = 900  # a set found running in a blackout is left alone for at least this long


@dataclass
class Unit:
    is_asked: bool = False
    held_until_s: float = 0.0  # the end of its minimum run, or of its rest
    run_hours: float = 0.0


class GensetGroup:
    """Starts and stops take no time, as in a simulation at the site's step."""

    def __init__(self, name: str, genset: Genset) -> None:
        self._name, self._genset = name, genset
        self.units = [Unit() for _ in range(genset.units)]

    @property
    def asked(self) -> int:
        return sum(unit.is_asked for unit in self.units)

    def held_until_s(self, is_asked: bool) -> list[float]:
        return [unit.held_until_s for unit in self.units if unit.is_asked == is_asked]

    def ran(self, hours: float) -> None:
        for unit in self.units:
            unit.run_hours += hours * unit.is_asked

    def observe(self, state: State) -> int:
        """Take in a reading, and say how many units can be counted on."""
        return state.usable[self._name]

    def command(self, state: State, wanted: int) -> tuple[int, int]:
        """The units to ask for, and those of them that carry load."""
        self._ask_for(wanted, state.time_s, self._genset.min_up_minutes * 60)
        return wanted, wanted

    def _ask_for(self, count: int, now_s: float, run_s: float) -> None:
        """For even wear, start the unit with the fewest hours and stop the one with the most."""
        starts, change = count > self.asked, abs(count - self.asked)
        candidates = [unit for unit in self.units if unit.is_asked != starts] if change else []
        candidates.sort(
            key=lambda unit: (max(unit.held_until_s, now_s), unit.run_hours * (1 if starts else -1))
        )
        for unit in candidates[:change]:
            unit.is_asked = starts
            unit.held_until_s = now_s + (run_s if starts else self._genset.min_down_minutes * 60)


class TimedGensetGroup(GensetGroup):
    """A real set carries load only once it reports running, and stops only after a cool-down."""

    _short_since_s: float | None = None
    _spare_since_s: float | None = None
    _grid_since_s: float | None = None
    _was_running: int | None = None

    def observe(self, state: State) -> int:
        now_s, running, usable = state.time_s, state.running[self._name], state.usable[self._name]
        self._grid_since_s = _since(self._grid_since_s, state.grid_up, now_s)
        if usable:
            if not state.grid_up:
                self._adopt(running, now_s)
            self._was_running = running
        elif self._was_running:  # so that a set put back into Auto while it runs is adopted too
            self._was_running = 0
        self._short_since_s = _since(self._short_since_s, running < self.asked, now_s)
        return min(running, usable) if self._has_failed(now_s) else usable

    def command(self, state: State, wanted: int) -> tuple[int, int]:
        genset, now_s, running, asked = self._genset, state.time_s, state.running[self._name], self.asked
        carrying = min(wanted, running)
        grid_may_flicker = _lasted_s(self._grid_since_s, now_s) < genset.grid_stable_seconds
        if grid_may_flicker if state.grid_up else self._has_failed(now_s):
            wanted = max(wanted, asked)  # the request stands
        self._spare_since_s = _since(self._spare_since_s, wanted < asked, now_s)
        if wanted < asked and _lasted_s(self._spare_since_s, now_s) < genset.cooldown_seconds:
            wanted = max(wanted, min(asked, running))
        wanted = min(wanted, state.usable[self._name])
        if wanted > asked:
            self._short_since_s = now_s
        self._ask_for(wanted, now_s, genset.start_seconds + genset.min_up_minutes * 60)
        return wanted, carrying

    def _adopt(self, running: int, now_s: float) -> None:
        """Take over sets that were running when we started, or that their own mains-failure start cranked."""
        if self._was_running is None:
            for unit in self.units:
                if unit.is_asked:
                    unit.held_until_s = max(unit.held_until_s, now_s + _ADOPTED_RUN_S)
        # Only a rise counts: a set that we have just released takes a while to stop.
        if running > max(self.asked, self._was_running or 0):
            self._ask_for(running, now_s, max(_ADOPTED_RUN_S, self._genset.min_up_minutes * 60))

    def _has_failed(self, now_s: float) -> bool:
        return _lasted_s(self._short_since_s, now_s) > 2 * self._genset.start_seconds


def _since(since_s: float | None, holds: bool, now_s: float) -> float | None:
    """When a condition began to hold. A clock that steps back restarts the count."""
    if not holds:
        return None
    return now_s if since_s is None else min(since_s, now_s)


def _lasted_s(since_s: float | None, now_s: float) -> float:
    return 0.0 if since_s is None else now_s - since_s
