"""The closed loop on recorded data. Nothing but `perfect` sees the future."""

from collections.abc import Callable

from controller.controller import Controller, Measured
from controller.history import GRID_UP, KEPT_DAYS, LOAD, UNFORESEEN
from model.conditions import Conditions, recorded_availability
from model.dispatch import IMPORT, Dispatch, from_steps
from model.microgrid import Microgrid, Records
from model.outages import Announcements, availability
from model.plant import initial_state, present_in, settle, state_after
from model.series import DAY_S, Series


def simulate(
    controller: Controller,
    records: Records,
    conditions: Conditions,
    progress: Callable[[int], None] | None = None,
) -> Dispatch:
    """Run a new controller through the conditions. `progress` hears how many steps are done."""
    microgrid, edges_s = controller.microgrid, conditions.edges_s.tolist()
    controller.history.restore(_earlier_signals(microgrid, records, edges_s[0]), edges_s[0])
    announcements = Announcements(records.outages)
    grid_up = [*conditions.grid_up.tolist(), False]
    state, steps = initial_state(microgrid, edges_s[0], grid_up[0]), []
    for step, hours in enumerate(conditions.hours.tolist()):
        if controller.optimiser:
            controller.announce(announcements.known_at(state.time_s))
            if controller.replan_cause(state):
                controller.adopt(controller.optimiser.plan(controller.situation(state)))
        per_kw = {name: float(values[step]) for name, values in conditions.output_per_kw.items()}
        present = present_in(microgrid, conditions, step)
        flows = settle(microgrid, state, present, controller.decide(state, present, hours), hours)
        signals = {LOAD: present.load_kw, GRID_UP: float(state.grid_up), **per_kw}
        controller.record(edges_s[step], edges_s[step + 1], Measured(signals, flows[IMPORT]))
        state = state_after(state, flows, edges_s[step + 1], grid_up[step + 1])
        steps.append(flows)
        if progress:
            progress(step + 1)
    return from_steps(microgrid, conditions, steps)


def _earlier_signals(microgrid: Microgrid, records: Records, start_s: float) -> dict[str, Series]:
    """What a controller would have seen by then. The outage list counts from where the load's data begins."""
    signals = {LOAD: records.load_kw, **records.output_per_kw}
    first_s = max(start_s - (KEPT_DAYS + 1) * DAY_S, records.load_kw.start_s)
    if first_s < start_s:
        outages = records.outages.between(first_s, start_s)
        unsurprised = availability(outage for outage in outages if not outage.is_foreseen).cut_to(
            first_s, start_s
        )
        signals[UNFORESEEN] = Series(unsurprised.edges_s, 1 - unsurprised.values)
        signals[GRID_UP] = recorded_availability(microgrid, records, first_s, start_s).cut_to(
            first_s, start_s
        )
    return signals
