"""When gensets were started, and live, the time that they take to start and to stop."""

from dataclasses import dataclass, field

from config.assets import Genset
from controller.plan import Owed
from model.assets import may_run
from model.plant import State

_ADOPTED_RUN_S = 900  # a set found running in a blackout is left alone for at least this long


@dataclass
class GensetGroup:
    """Starts and stops take no time, as in a simulation at the site's step."""

    genset: Genset
    run_until_s: list[float] = field(default_factory=list)  # for each unit asked to run, its earliest stop

    def owed(self, time_s: float) -> Owed:
        left_s = [until_s - time_s for until_s in self.run_until_s if until_s > time_s]
        return Owed(len(left_s), max(left_s, default=0.0))

    def resume(self, run_until_s: list[float]) -> None:
        """Carry on from before a restart."""
        self.run_until_s = run_until_s

    def observe(self, name: str, state: State) -> int:
        """Take in a reading, and say how many units can be counted on."""
        return state.usable[name]

    def command(self, name: str, state: State, wanted: int) -> tuple[int, int]:
        """The units to ask for, and those of them that carry load."""
        self._ask_for(wanted, state.time_s + self.genset.min_up_minutes * 60)
        return wanted, wanted

    def _ask_for(self, units: int, until_s: float) -> None:
        longest_owed_first = sorted(self.run_until_s, reverse=True)
        self.run_until_s = longest_owed_first[:units] + [until_s] * (units - len(longest_owed_first))


@dataclass
class TimedGensetGroup(GensetGroup):
    """A real set carries load only once it reports running, and stops only after a cool-down."""

    _short_since_s: float | None = None
    _spare_since_s: float | None = None
    _grid_since_s: float | None = None
    _was_running: int | None = None

    def observe(self, name: str, state: State) -> int:
        now_s, running, asked = state.time_s, state.running[name], len(self.run_until_s)
        self._grid_since_s = _since(self._grid_since_s, state.grid_up, now_s)
        if not state.grid_up and state.usable[name]:
            self._adopt(running, now_s)
        self._was_running = running
        self._short_since_s = _since(self._short_since_s, running < asked, now_s)
        return min(running, state.usable[name]) if self._has_failed(now_s) else state.usable[name]

    def command(self, name: str, state: State, wanted: int) -> tuple[int, int]:
        now_s, running, asked = state.time_s, state.running[name], len(self.run_until_s)
        carrying = min(wanted, running) * may_run(self.genset, state.grid_up)
        grid_may_flicker = _lasted_s(self._grid_since_s, now_s) < self.genset.grid_stable_seconds
        if grid_may_flicker if state.grid_up else self._has_failed(now_s):
            wanted = max(wanted, asked)  # the request stands
        self._spare_since_s = _since(self._spare_since_s, wanted < asked, now_s)
        if wanted < asked and _lasted_s(self._spare_since_s, now_s) < self.genset.cooldown_seconds:
            wanted = max(wanted, min(asked, running))
        wanted = min(wanted, state.usable[name])
        if wanted > asked:
            self._short_since_s = now_s
        self._ask_for(wanted, now_s + self.genset.start_seconds + self.genset.min_up_minutes * 60)
        return wanted, carrying

    def _adopt(self, running: int, now_s: float) -> None:
        """Take over sets that were running when we started, or that their own mains-failure start cranked."""
        if self._was_running is None:
            self.run_until_s = [max(until_s, now_s + _ADOPTED_RUN_S) for until_s in self.run_until_s][
                :running
            ]
        # Only a rise counts: a set that we have just released takes a while to stop.
        if running > max(len(self.run_until_s), self._was_running or 0):
            self._ask_for(running, now_s + max(_ADOPTED_RUN_S, self.genset.min_up_minutes * 60))

    def _has_failed(self, now_s: float) -> bool:
        return _lasted_s(self._short_since_s, now_s) > 2 * self.genset.start_seconds


def _since(since_s: float | None, holds: bool, now_s: float) -> float | None:
    """When a condition began to hold. A clock that steps back restarts the count."""
    if not holds:
        return None
    return now_s if since_s is None else min(since_s, now_s)


def _lasted_s(since_s: float | None, now_s: float) -> float:
    return 0.0 if since_s is None else now_s - since_s
