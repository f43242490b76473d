"""One real genset, as a state machine that believes its feedback and not our own commands."""

from dataclasses import dataclass, field
from enum import StrEnum

from config.assets import Genset
from controller.genset_timing import Unit
from model.series import HOUR_S

_ADOPTED_RUN_S = 900  # a set found running in a blackout is left alone for at least this long
_CRANK_REST_S = 15
_UNLOAD_S = 30  # the most that a lock-out waits for the load to leave
_UNLOADED_SHARE = 0.05
_PROVEN_S = 600  # a run this long wipes out the failed starts before it
_DOUBT_S = HOUR_S / 2  # until a set that failed is counted on again; it doubles each time that we give up


class Phase(StrEnum):
    RESTING = "resting"
    STARTING = "starting"
    WARMING = "warming up"
    LOADED = "loaded"
    UNLOADING = "unloading"
    COOLING = "cooling down"
    STOPPING = "stopping"
    RETRYING = "retrying"
    FAILED = "failed"


_ASKED = {Phase.STARTING, Phase.WARMING, Phase.LOADED, Phase.UNLOADING, Phase.COOLING}
_TURNING = _ASKED - {Phase.STARTING}


@dataclass(frozen=True, slots=True)
class Feedback:
    running: bool
    kw: float = 0.0
    auto: bool = True
    fault: bool = False
    requested: bool | None = None  # whether our request stands at the machine, where that is reported
    time_s: float = 0.0


@dataclass
class UnitMemory(Unit):
    """What outlives a restart."""

    phase: str = Phase.RESTING
    since_s: float = 0.0
    failed_starts: int = 0
    is_unproven: bool = False  # it has not run since it failed, though its failures may be forgiven
    is_locked_out: bool = False
    last_run_s: float | None = None


@dataclass
class Machine:
    genset: Genset
    tick_s: float
    unit: UnitMemory = field(default_factory=UnitMemory)
    feedback: Feedback | None = None  # None while the set is silent
    is_heard: bool = False  # since we started
    is_late: bool = False  # it is starting, and is not counted on to

    @property
    def phase(self) -> Phase:
        return Phase(self.unit.phase)

    @property
    def is_barred(self) -> bool:
        """Whether it must get no start or load command."""
        return self.unit.is_locked_out or bool(self.feedback and not self.feedback.auto)

    @property
    def is_sound(self) -> bool:
        return bool(self.feedback and not self.feedback.fault and not self.is_barred)

    @property
    def is_counted_on(self) -> bool:
        """A set that is silent or reports a fault may go on running, but is not asked to start."""
        if self.phase in _TURNING:
            return self.is_heard and not self.is_barred
        return self.is_sound and not self.is_late and self.phase not in (Phase.RETRYING, Phase.FAILED)

    @property
    def is_doubted(self) -> bool:
        """It has let us down, but has tries left."""
        return self.is_sound and (self.is_late or self.phase == Phase.RETRYING)

    @property
    def has_given_up(self) -> bool:
        return self.unit.failed_starts >= self.genset.start_attempts

    def may_retry(self, now_s: float) -> bool:
        return self.is_sound and self.phase == Phase.RETRYING and self.lasted_s(now_s) >= _CRANK_REST_S

    def lasted_s(self, now_s: float) -> float:
        return now_s - self.unit.since_s

    def enter(self, phase: Phase, now_s: float) -> None:
        unit, was_turning = self.unit, self.phase in _TURNING
        unit.phase, unit.since_s, unit.is_asked, self.is_late = phase, now_s, phase in _ASKED, False
        if not unit.is_asked:
            is_resting = was_turning and phase == Phase.STOPPING
            unit.held_until_s = now_s + self.genset.min_down_minutes * 60 * is_resting

    def start(self, now_s: float) -> None:
        is_retry, genset = self.phase == Phase.RETRYING, self.genset
        self.enter(Phase.LOADED if self.feedback and self.feedback.running else Phase.STARTING, now_s)
        self.unit.held_until_s = now_s + genset.start_seconds + genset.min_up_minutes * 60
        self.is_late = is_retry and self.phase == Phase.STARTING

    def forgive(self, now_s: float) -> None:
        """Someone has seen to it, or the need has passed: count on it again."""
        self.unit.failed_starts = 0
        if self.phase in (Phase.RETRYING, Phase.FAILED):
            self.enter(Phase.RESTING, now_s)

    def observe(self, feedback: Feedback | None, now_s: float, grid_up: bool, may_withdraw: bool) -> None:
        """`may_withdraw` is false where ending a failed try might stop another set instead."""
        before, self.feedback = self.feedback, feedback
        self._pull_back_timers(now_s)
        if feedback and not self.is_heard:
            self._resume(feedback.running, now_s, grid_up)
        if feedback and before and feedback.auto and not before.auto:
            self.forgive(now_s)
        if self.is_barred:
            self._withdraw(now_s)
        elif feedback is None:
            self.is_late = self.phase == Phase.STARTING
        elif feedback.running:
            self._while_running(now_s, grid_up)
        else:
            self._while_still(feedback, now_s, may_withdraw)
        if self.unit.last_run_s is None or (feedback and feedback.running):
            self.unit.last_run_s = now_s

    def _pull_back_timers(self, now_s: float) -> None:
        """After a boot with the clock behind, the stored ones lie in the future."""
        unit, genset = self.unit, self.genset
        holds_s = (
            _ADOPTED_RUN_S,
            genset.start_seconds + 60 * genset.min_up_minutes,
            60 * genset.min_down_minutes,
        )
        unit.since_s, unit.held_until_s = (
            min(unit.since_s, now_s),
            min(unit.held_until_s, now_s + max(holds_s)),
        )
        unit.last_run_s = unit.last_run_s and min(unit.last_run_s, now_s)

    def _resume(self, is_running: bool, now_s: float, grid_up: bool) -> None:
        """After a restart no timer can be trusted, and a blackout is no time to stop anything."""
        self.is_heard = True
        if self.unit.is_asked and grid_up and not is_running:  # the request has run out, and so may its cause
            self.enter(Phase.RESTING, now_s)
        elif self.unit.is_asked and not self.unit.is_locked_out:
            self.enter(Phase.LOADED if is_running else Phase.STARTING, now_s)
            if not grid_up:
                self.unit.held_until_s = max(self.unit.held_until_s, now_s + _ADOPTED_RUN_S)
        elif self.phase == Phase.STOPPING:
            self.unit.phase = Phase.RESTING

    def _withdraw(self, now_s: float) -> None:
        feedback = self.feedback
        is_loaded = bool(feedback and feedback.auto and feedback.kw > _UNLOADED_SHARE * self.genset.unit_kw)
        if is_loaded and self.phase == Phase.LOADED:
            self.enter(Phase.UNLOADING, now_s)
        elif self.unit.is_asked and not (
            is_loaded and self.phase == Phase.UNLOADING and self.lasted_s(now_s) < _UNLOAD_S
        ):
            self.enter(Phase.RESTING, now_s)
        elif self.phase == Phase.STOPPING:
            self.unit.phase = Phase.RESTING

    def _while_running(self, now_s: float, grid_up: bool) -> None:
        genset, lasted_s = self.genset, self.lasted_s(now_s)
        match self.phase:
            case Phase.STARTING:
                self.enter(Phase.WARMING if genset.warmup_seconds else Phase.LOADED, now_s)
            case Phase.WARMING if lasted_s >= genset.warmup_seconds:
                self.enter(Phase.LOADED, now_s)
            case Phase.UNLOADING:  # the lock-out was lifted meanwhile
                self.enter(Phase.LOADED, now_s)
            case Phase.LOADED | Phase.COOLING if lasted_s >= _PROVEN_S:
                self.unit.failed_starts = 0
            case Phase.COOLING if lasted_s >= genset.cooldown_seconds:
                self.unit.failed_starts = 0
            case Phase.RESTING | Phase.RETRYING | Phase.FAILED if not grid_up:
                # Its own mains-failure start has cranked it, or it was running before we were.
                self.enter(Phase.LOADED, now_s)
                self.unit.held_until_s = now_s + max(_ADOPTED_RUN_S, genset.min_up_minutes * 60)

    def _while_still(self, feedback: Feedback, now_s: float, may_withdraw: bool) -> None:
        lasted_s, allowed_s = self.lasted_s(now_s), self.genset.start_seconds + self.tick_s
        match self.phase:
            case Phase.STARTING if feedback.fault or lasted_s >= 2 * allowed_s:
                if may_withdraw:
                    self._fail(now_s)
                else:
                    self.is_late, self.unit.failed_starts = True, max(1, self.unit.failed_starts)
            case Phase.STARTING:
                self.is_late |= lasted_s >= allowed_s
            case Phase.WARMING | Phase.LOADED:  # it may be only a changeover, so the request stands for a try
                self.enter(Phase.STARTING, now_s)
                self.is_late = True
            case Phase.UNLOADING | Phase.COOLING:
                self.enter(Phase.STOPPING, now_s)
            case Phase.STOPPING:
                self.unit.phase = Phase.RESTING
            case Phase.RETRYING | Phase.FAILED if lasted_s >= self._doubt_s:
                self.enter(Phase.RESTING, now_s)

    def _fail(self, now_s: float) -> None:
        self.unit.failed_starts += 1
        self.enter(Phase.FAILED if self.has_given_up else Phase.RETRYING, now_s)

    @property
    def _doubt_s(self) -> float:
        return _DOUBT_S * 2 ** min(6, max(0, self.unit.failed_starts - self.genset.start_attempts))

    def shift(self, jump_s: float) -> None:
        """The clock has been set, and no time has passed."""
        self.unit.since_s += jump_s
        self.unit.held_until_s += jump_s
        if self.unit.last_run_s is not None:
            self.unit.last_run_s += jump_s
