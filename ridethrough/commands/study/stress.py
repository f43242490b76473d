"""`ridethrough study stress`."""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

from adapters.outputs.plan_file import site_as_planned
from adapters.reports.studies.stress import stress_findings
from adapters.sites.site_data import read_site
from config import usage
from model.series import DAY_S
from planner.studies.ride_through import RideThrough
from planner.studies.stress import Operation, Severity, hardest_span_s, stresses_of, tankless_gensets
from planner.studies.tasks import Job
from ridethrough.commands.study.common import Options, publish, running

_LEARNING_DAYS = 14  # after which the forecasts know the site's week


@dataclass(frozen=True)
class Request:
    policy: str
    start: date | None
    end: date | None
    plan: Path | None
    year: int
    days: int
    longest_hours: int


def stress(site: Path, request: Request, severity: Severity, options: Options) -> None:
    data = read_site(site)
    microgrid, records, notes = site_as_planned(data, request.plan, request.year)
    if not request.plan and not any(group.units for group in microgrid.groups.values()):
        notes.append(
            "Nothing is installed. To stress a planned fleet, add --plan with the path of its plan.json."
        )
    whole = Operation(microgrid, records, data.period_s(request.start, request.end), request.policy)
    normal = replace(whole, span_s=hardest_span_s(whole, request.days))
    stresses = list(stresses_of(normal, severity))
    if normal.span_s != whole.span_s:
        notes.append(
            f"The stresses fall on the period's hardest {request.days} days. Outages start throughout it."
        )
    if request.policy == "mpc" and normal.span_s[0] - records.load_kw.start_s < _LEARNING_DAYS * DAY_S:
        notes.append(
            f"Under {_LEARNING_DAYS} days of data come before the stressed days, so the forecasts have "
            "little to learn from. A controller that knows the site may do better."
        )
    if microgrid.has_grid and not records.outages.between(*normal.span_s):
        notes.append("The site lists no outage on those days, so there is no load-shedding to deepen.")
    jobs: list[Job[Any]] = [Job(RideThrough(whole, request.longest_hours))]  # the longest goes first
    with running(options, notes) as runner:
        survival, *answers = runner.run("Simulating", jobs + [Job(each.operation) for each in stresses])
    tankless = tankless_gensets(microgrid)
    caveats = [
        f"With no 'tank' stated, {name} never runs dry in the chance of riding through." for name in tankless
    ]
    caveats += ["The chance of riding through leaves out the feeder's losses and limits."] * bool(
        microgrid.feeder
    )
    use = usage.simulating("study stress", request.policy, request.plan is not None)
    publish(stress_findings(stresses, answers, survival, caveats), data, notes, runner, options, use)
