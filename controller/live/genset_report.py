"""What a group of gensets reports, and which units its totals are taken to speak of."""

from collections.abc import Sequence
from dataclasses import dataclass

from controller.live.genset_unit import Feedback, Machine


@dataclass(frozen=True, slots=True)
class Totals:
    """All that a group reports where its units are not wired one by one."""

    running: int
    kw: float = 0.0
    auto: bool = True
    fault: bool = False
    requested: bool | Sequence[int] | None = None  # a list has the units' numbers, from 1
    time_s: float = 0.0


Report = Totals | Sequence[Feedback | None] | None


def attributed(totals: Totals, machines: list[Machine]) -> list[Feedback]:
    """Those that ran before run still; then those asked to, the one in no doubt first.

    What goes on running after its request is withdrawn is more likely a unit that we took to have failed.
    """
    requested, has_late = totals.requested, any(machine.is_late for machine in machines)
    standing = requested if isinstance(requested, Sequence) else ()

    def rank(at: int) -> tuple[bool, ...]:
        machine, is_asked = machines[at], machines[at].unit.is_asked
        runs_on = bool(machine.feedback and machine.feedback.running) and (is_asked or not has_late)
        is_likely = is_asked and not machine.is_late
        return runs_on, at + 1 in standing, is_likely, is_asked, not machine.unit.is_locked_out

    running = sorted(range(len(machines)), key=rank, reverse=True)[: totals.running]
    if requested is True and len(machines) > 1:
        requested = range(1, len(machines) + 1)
    return [
        Feedback(
            at in running,
            totals.kw / totals.running if at in running else 0.0,
            totals.auto,
            totals.fault,
            at + 1 in requested if isinstance(requested, Sequence) else requested,
            totals.time_s,
        )
        for at in range(len(machines))
    ]
