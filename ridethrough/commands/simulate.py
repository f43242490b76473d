"""`ridethrough simulate`."""

from datetime import date
from pathlib import Path
from typing import Any

from adapters.plan_file import read_plan
from adapters.reports.simulation import simulation_report
from adapters.reports.words import bill_rows, describe_span
from adapters.results import as_json, dispatch_csv, prepare_folder, summary, write_text
from adapters.site_data import read_site
from controller import simulation
from controller.policies import controller_for
from model.conditions import Conditions, recorded_conditions
from model.dispatch import Dispatch
from model.ledger import bill
from model.microgrid import Microgrid, Records
from ridethrough import terminal


def simulate(
    site: Path,
    out: Path,
    policy: str,
    start: date | None,
    end: date | None,
    plan: Path | None,
    year: int,
    json: bool,
) -> None:
    data = read_site(site)
    microgrid, records, notes = data.microgrid, data.records, list(data.notes)
    if plan:
        microgrid, records = read_plan(plan, data).site_in(year)
        notes.append(f"The fleet, load and prices are those of year {year} of the plan.")
    edges_s = microgrid.calendar.edges_s(*data.period_s(start, end), microgrid.step_s)
    conditions = recorded_conditions(microgrid, records, edges_s)
    prepare_folder(out)
    terminal.note(notes)
    dispatch = run_policy(policy, microgrid, records, conditions)
    fields, result = write_dispatch(dispatch, policy, out, notes), bill(dispatch)
    lines = [
        f"{microgrid.name} under {policy}, {describe_span(microgrid, conditions)}:",
        *terminal.aligned(bill_rows(result, microgrid.currency)),
        f"Fuel burnt: {result.fuel_l:,.0f} L. Load lost: {result.unserved_kwh:,.1f} kWh.",
        f"Report: {out / 'report.html'}",
    ]
    terminal.finish(fields, lines, json)


def run_policy(policy: str, microgrid: Microgrid, records: Records, conditions: Conditions) -> Dispatch:
    controller = controller_for(policy, microgrid, records, conditions)
    with terminal.progress(f"Simulating {policy}") as update:
        return simulation.simulate(
            controller, records, conditions, lambda done: update(done / len(conditions), "")
        )


def write_dispatch(dispatch: Dispatch, policy: str, out: Path, notes: list[str]) -> dict[str, Any]:
    result = bill(dispatch)
    fields = summary(dispatch, result, policy, notes)
    write_text(out / "dispatch.csv", dispatch_csv(dispatch))
    write_text(out / "summary.json", as_json(fields))
    write_text(out / "report.html", simulation_report(dispatch, result, policy, notes))
    return fields
