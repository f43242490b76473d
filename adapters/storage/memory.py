"""What a controller must not forget in a restart: the month's peak, each genset's state, and its orders."""

import logging
from dataclasses import asdict, fields
from typing import Any

from controller.forecasts.history import Demand
from controller.live.controller import LiveController, Override
from controller.live.genset_unit import Phase, UnitMemory
from controller.optimising.account import Account
from model.flexible import Backlog

log = logging.getLogger(__name__)
LOCK_OUTS_UNKNOWN = "are_lock_outs_unknown"  # the state is a backup's, and work may have begun since
_HANDED_ON = "is_handed_on"  # an absent unit's lock-out passes to new units once, and still waits for its own
Units = dict[str, list[dict[str, Any]]]


def controller_state(controller: LiveController, absent: Units) -> dict[str, Any]:
    """A copy, which can be written to disk while the controller goes on."""
    units = {name: [asdict(unit) for unit in bank.units] for name, bank in controller.banks.items()}
    return {
        "demands": [asdict(demand) for demand in controller.demands],
        "other_months": [asdict(demand) for demand in controller.other_months],
        "account": asdict(controller.account),
        "backlogs": {name: asdict(backlog) for name, backlog in controller.backlogs.items()},
        "units": units | {name: units.get(name, []) + list(map(dict, each)) for name, each in absent.items()},
        "overrides": {name: asdict(override) for name, override in controller.overrides.items()},
    }


def restore_controller(controller: LiveController, state: dict[str, Any]) -> Units:
    """Returns the units that are out of service now, and whose lock-outs wait for their return."""
    stored = {demand.key: demand for demand in (Demand(**each) for each in state.get("demands", []))}
    controller.demands = tuple(stored.get(demand.key, demand) for demand in controller.demands)
    controller.other_months = [Demand(**each) for each in state.get("other_months", [])]
    controller.account = Account(**state.get("account", {}))
    controller.backlogs |= {
        name: Backlog(**each)
        for name, each in state.get("backlogs", {}).items()
        if name in controller.backlogs
    }
    controller.overrides = {
        name: Override(**each)
        for name, each in state.get("overrides", {}).items()
        if name in controller.microgrid.groups
    }
    units = state.get("units", {})
    if not state.get(LOCK_OUTS_UNKNOWN):
        return _restore_units(controller, units)
    if units or controller.banks:
        log.warning("This store is from a backup, which cannot say who is working on a genset now.")
    for bank in controller.banks.values():
        for machine in bank.machines:
            machine.unit.is_locked_out = True
    locked = {name: [each | {"is_locked_out": True} for each in group] for name, group in units.items()}
    return _restore_units(controller, locked)


def _restore_units(controller: LiveController, stored: Units) -> Units:
    sizes = {name: len(bank.units) for name, bank in controller.banks.items()}
    gone = {name: units[sizes.get(name, 0) :] for name, units in stored.items()}
    absent = {name: units for name, units in gone.items() if any(each.get("is_locked_out") for each in units)}
    waiting = [each for units in absent.values() for each in units if not each.get(_HANDED_ON)]
    is_waiting = any(each.get("is_locked_out") for each in waiting)
    for name, bank in controller.banks.items():
        units = stored.get(name, [])
        for new in bank.machines[len(units) :] if is_waiting else ():
            log.warning(
                "A locked-out genset has left the site file. A new unit of %s may be it, "
                "so that is locked out.",
                name,
            )
            new.unit.is_locked_out = True
            for each in waiting:
                each[_HANDED_ON] = True
        bank.restore([_unit(each) for each in units])
    return absent


def _unit(stored: dict[str, Any]) -> UnitMemory:
    """Format 1 says only whether a unit was asked to run."""
    guess: dict[str, Any] = {"phase": Phase.LOADED if stored["is_asked"] else Phase.RESTING}
    return UnitMemory(**guess | {key: value for key, value in stored.items() if key != _HANDED_ON})


def locked_out(units: Units) -> list[str]:
    return [
        f"{name} unit {number}"
        for name, group in units.items()
        for number, each in enumerate(group, 1)
        if each.get("is_locked_out")
    ]


def readable_controller_state(state: Any) -> dict[str, Any] | None:
    """As much as this version knows of a state that a later one may have written."""

    def known(kind: type, stored: dict[str, Any]) -> dict[str, Any]:
        kept = {each.name: stored[each.name] for each in fields(kind) if each.name in stored}
        kind(**kept)  # raises if a field is missing
        return kept

    try:
        return {
            "units": {
                name: [known(UnitMemory, each) | {"is_asked": each["is_asked"]} for each in units]
                for name, units in state["units"].items()
            },
            "demands": [known(Demand, each) for each in state.get("demands", [])],
            "other_months": [known(Demand, each) for each in state.get("other_months", [])],
            "account": known(Account, state.get("account", {})),
            "backlogs": {name: known(Backlog, each) for name, each in state.get("backlogs", {}).items()},
            "overrides": {name: known(Override, each) for name, each in state.get("overrides", {}).items()},
            LOCK_OUTS_UNKNOWN: state.get(LOCK_OUTS_UNKNOWN, False),
        }
    except (LookupError, TypeError, AttributeError):
        return None
