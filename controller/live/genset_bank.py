"""A group of real gensets: which of them to start, load and stop, and when."""

from dataclasses import replace

import numpy as np

from config.assets import Genset
from controller.genset_timing import GensetGroup
from controller.live.genset_report import Report, Totals, attributed
from controller.live.genset_unit import Machine, Phase, UnitMemory
from model.calendar import Calendar, in_clock_spans
from model.genset_schedule import is_quiet
from model.plant import State
from model.series import DAY_S, FOREVER_S


class GensetBank(GensetGroup):
    def __init__(self, name: str, genset: Genset, calendar: Calendar, tick_s: float) -> None:
        super().__init__(name, genset)
        self._calendar = calendar
        self.machines = [Machine(genset, tick_s) for _ in range(genset.units)]
        self.units = [machine.unit for machine in self.machines]
        self.is_wired_by_unit = self.has_unit_topics = False
        self.is_obeyed = True  # false in shadow, where a set that does not start has not failed
        self.is_short = False  # whether the site would use the units that are in doubt
        self.is_grid_known = True
        self.is_sole_supply = False  # the batteries have let the site go dark, so it may be all there is
        self.forced = 0  # units to run for the operator, with load only where they may carry it
        self.exercising: tuple[int, float] | None = None  # which unit, and until when
        self._grid_since_s: float | None = None
        self._was_dark = False

    def restore(self, units: list[UnitMemory]) -> None:
        """The site file may have gained or lost units since."""
        for at, (machine, unit) in enumerate(zip(self.machines, units, strict=False)):
            self.units[at] = machine.unit = unit

    def sense(self, report: Report, now_s: float, grid_up: bool) -> None:
        if report is not None:
            self.is_wired_by_unit = not isinstance(report, Totals)
            self.has_unit_topics |= self.is_wired_by_unit
        feedbacks = attributed(report, self.machines) if isinstance(report, Totals) else report
        # With totals alone, a lower count could stop the wrong set.
        is_ambiguous = isinstance(report, Totals) and report.running > 0
        for at, machine in enumerate(self.machines):
            machine.observe(
                feedbacks[at] if feedbacks else None,
                now_s,
                grid_up and self.is_grid_known,
                self.is_obeyed and not is_ambiguous,
            )
            if not self.is_obeyed:
                machine.is_late, machine.unit.failed_starts = False, 0
            if machine.feedback and machine.feedback.running:
                machine.unit.is_unproven = False
            elif machine.unit.failed_starts:
                machine.unit.is_unproven = True
        self._watch_grid(now_s, grid_up)

    def _watch_grid(self, now_s: float, grid_up: bool) -> None:
        if not grid_up or not self.is_grid_known:
            self._grid_since_s, self._was_dark = None, self._was_dark or not grid_up
        elif self._grid_since_s is None:
            self._grid_since_s = now_s
        elif self._was_dark and self._is_grid_stable(now_s):
            self._was_dark = False
            for machine in self.machines:  # the next blackout gets all its tries; the alarm stands
                if machine.phase in (Phase.RETRYING, Phase.FAILED):
                    machine.unit.failed_starts = min(1, machine.unit.failed_starts)
                    machine.enter(Phase.RESTING, now_s)

    def _is_grid_stable(self, now_s: float) -> bool:
        since_s = self._grid_since_s
        return since_s is not None and now_s - since_s >= self._genset.grid_stable_seconds

    def observe(self, state: State) -> int:
        return self.usable

    @property
    def usable(self) -> int:
        return sum(machine.is_counted_on for machine in self.machines)

    def usable_kw(self, is_unproven: bool) -> float:
        units = sum(each.is_counted_on and each.unit.is_unproven == is_unproven for each in self.machines)
        return units * self._genset.unit_kw

    @property
    def carrying(self) -> int:
        return len(self._in(Phase.LOADED))

    @property
    def running(self) -> int:
        """Of those that we may command. One that has fallen silent is taken to be as it was."""
        return sum(
            not each.is_barred and (each.feedback.running if each.feedback else each.is_counted_on)
            for each in self.machines
        )

    @property
    def by_hand_kw(self) -> float:
        return sum(
            each.feedback.kw
            for each in self.machines
            if each.feedback and each.is_barred and not each.unit.is_asked
        )

    def held_until_s(self, is_asked: bool) -> list[float]:
        """A unit that is not counted on owes no run, and rests for good."""
        counted = [each.unit for each in self.machines if each.is_counted_on]
        absent = [] if is_asked else [FOREVER_S] * (len(self.machines) - len(counted))
        return [unit.held_until_s for unit in counted if unit.is_asked == is_asked] + absent

    def ran(self, hours: float) -> None:
        for machine in self.machines:
            machine.unit.run_hours += hours * bool(machine.feedback and machine.feedback.running)

    def command(self, state: State, wanted: int) -> tuple[int, int]:
        now_s, carrying = state.time_s, wanted
        if self._genset.parallel or not state.grid_up:  # running unloaded harms a diesel
            carrying = max(wanted, self.forced, bool(self.exercising))
        self._exercise(state, wanted)
        is_needed = self.is_sole_supply and state.fuel_l.get(self._name) != 0
        is_sure = self.is_grid_known and not is_needed  # of what would carry the site instead
        for machine in self._in(Phase.COOLING):
            if not (is_sure and (state.grid_up or machine.is_sound)):  # an unsound one might not restart
                machine.enter(Phase.LOADED, now_s)
        active = self._in(Phase.STARTING, Phase.WARMING, Phase.LOADED)
        may_stop = self._is_grid_stable(now_s) if state.grid_up else is_sure
        wanted = max(wanted, self.forced, 0 if may_stop else len(active))
        if self.exercising:
            wanted = max(wanted, 1)
        if wanted and not self.is_wired_by_unit and any(each.is_late for each in self.machines):
            wanted = max(wanted, len(active))  # totals do not show which of them run
        if not state.grid_up:
            wanted = max(wanted, sum(not each.is_sound for each in active))
        for machine in self._to_start(now_s)[: max(0, wanted - len(active))]:
            machine.start(now_s)
        active.sort(key=lambda each: self._stop_rank(each, now_s))
        for machine in active[: max(0, len(active) - wanted)]:
            machine.enter(Phase.RESTING if machine.phase == Phase.STARTING else Phase.COOLING, now_s)
        for machine in self.machines:
            if machine.is_late and machine.feedback is None and not wanted and self._is_grid_stable(now_s):
                machine.enter(Phase.RESTING, now_s)
            elif machine.phase == Phase.COOLING and machine.lasted_s(now_s) >= self._genset.cooldown_seconds:
                machine.enter(Phase.STOPPING, now_s)
            elif self.is_short and machine.may_retry(now_s):
                machine.start(now_s)
        return self.asked, min(carrying, self.carrying)

    @property
    def is_at_work(self) -> bool:
        return bool(self._in(Phase.STARTING, Phase.WARMING, Phase.LOADED))

    def _in(self, *phases: Phase) -> list[Machine]:
        return [each for each in self.machines if each.phase in phases and each.is_counted_on]

    def _to_start(self, now_s: float) -> list[Machine]:
        """First what still turns, then what is rested, then what has not failed, then the least worn."""
        due = self.machines[self.exercising[0]] if self.exercising else None
        return sorted(
            self._in(Phase.COOLING, Phase.STOPPING, Phase.RESTING),
            key=lambda each: (
                each.phase != Phase.COOLING,
                each is not due,
                max(each.unit.held_until_s, now_s),
                each.unit.failed_starts,
                each.unit.run_hours,
            ),
        )

    @staticmethod
    def _stop_rank(machine: Machine, now_s: float) -> tuple[float, ...]:
        unit = machine.unit
        return (
            not machine.is_sound,
            machine.phase == Phase.LOADED,
            max(unit.held_until_s, now_s),
            -unit.run_hours,
        )

    def cut_warm_up(self, now_s: float) -> bool:
        """Load is being lost, which costs more than loading a cold engine."""
        warming = self._in(Phase.WARMING)
        for machine in warming:
            machine.enter(Phase.LOADED, now_s)
        return bool(warming)

    def _exercise(self, state: State, wanted: int) -> None:
        """One unit at a time, and only while the group has nothing else to do."""
        exercise, now_s = self._genset.exercise, state.time_s
        if self.exercising:
            at, until_s = self.exercising
            if now_s >= until_s or not self.machines[at].is_counted_on:
                self.exercising = None
            return
        if exercise is None or wanted or self.asked or state.fuel_l.get(self._name) == 0:
            return
        due = [
            at
            for at, machine in enumerate(self.machines)
            if machine.is_counted_on
            and now_s - (machine.unit.last_run_s or now_s) >= exercise.every_days * DAY_S
            and (not machine.unit.failed_starts or machine.lasted_s(now_s) >= DAY_S)
        ]
        if not due or is_quiet(self._genset, self._calendar, now_s):
            return
        if in_clock_spans(self._calendar.local_s(np.array([now_s])), exercise.hours)[0]:
            self.exercising = due[0], now_s + self._genset.start_seconds + exercise.minutes * 60

    def lock_out(self, number: int, is_locked_out: bool, now_s: float) -> None:
        machine = self.machines[number - 1]
        if machine.unit.is_locked_out == is_locked_out:
            return
        machine.unit.is_locked_out = is_locked_out
        if not is_locked_out:
            machine.forgive(now_s)
        elif not machine.unit.is_asked:
            machine.enter(Phase.RESTING, now_s)  # only a read-back later than this counts

    def is_lock_out_in_force(self, machine: Machine) -> bool:
        """Only once a reading from after the withdrawal shows that no request of ours stands."""
        feedback, unit = machine.feedback, machine.unit
        if not (unit.is_locked_out and self.is_obeyed and feedback) or unit.is_asked:
            return False
        if feedback.time_s <= unit.since_s:
            return False
        if feedback.requested is not None:
            return not feedback.requested
        is_told_apart = self.is_wired_by_unit or all(each.unit.is_locked_out for each in self.machines)
        return is_told_apart and feedback.auto and not (feedback.running or feedback.fault)

    def shift(self, jump_s: float) -> None:
        for machine in self.machines:
            machine.shift(jump_s)
            if machine.feedback:
                machine.feedback = replace(machine.feedback, time_s=machine.feedback.time_s + jump_s)
        if self._grid_since_s is not None:
            self._grid_since_s += jump_s
        if self.exercising:
            self.exercising = self.exercising[0], self.exercising[1] + jump_s
