"""`ridethrough plan`."""

import math
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from adapters.host.process import solving_in_threads
from adapters.outputs.plan_file import plan_fields
from adapters.outputs.results import as_json, prepare_folder, write_text
from adapters.outputs.spreadsheets import write_tables
from adapters.reports.plan import plan_report
from adapters.reports.plan_tables import plan_tables
from adapters.reports.plan_words import (
    describe_purchases,
    merit_rows,
    replay_rows,
    replay_title,
    scenario_rows,
)
from adapters.reports.words import money
from adapters.sites.planning_year import planning_year
from adapters.sites.site_data import SiteData, read_site
from config import defaults, usage
from model.investment import Estate
from planner.appraisal import Appraisal, appraise
from planner.approximations import approximations
from planner.cases import cases_of
from planner.conflicts import Unmeetable
from planner.investment_plan import plan_investment
from planner.replay import Extent
from planner.search import Bounds, Effort
from planner.weeks import weeks_of
from ridethrough import terminal


@dataclass(frozen=True)
class Request:
    gap: float = defaults.GAP
    time_limit_s: float = math.inf
    replay: str = "none"
    refine: bool = False


def plan(site: Path, out: Path, request: Request, json: bool) -> None:
    with _time_left(request.time_limit_s) as seconds_left, solving_in_threads():
        data = read_site(site)
        terminal.note(
            usage.unused_notes(data.file.site, usage.planning(request.replay != "none" or request.refine))
        )
        appraisal, fields = write_plan(data, out, request, data.notes, seconds_left=seconds_left)
    currency = data.microgrid.currency
    lines = [*plan_lines(appraisal), *terminal.aligned(merit_rows(appraisal))]
    if len(rows := scenario_rows(appraisal.plan.costed)) > 1:
        lines += ["", *terminal.aligned(rows)]
    if appraisal.replay:
        lines += [
            "",
            f"{replay_title(appraisal.replay, currency)}:",
            *terminal.aligned(replay_rows(appraisal.replay)),
        ]
    if appraisal.refinement and appraisal.refinement.plan is not appraisal.plan:
        lines.append(f"The fleet that replays better: {out / 'refined-plan.json'}")
    terminal.finish(fields, [*lines, "", f"Report: {out / 'report.html'}"], json)


@contextmanager
def _time_left(limit_s: float) -> Iterator[Callable[[], float]]:
    """A first interrupt only makes the time run out, so that the best plan so far is written."""
    deadline_s = time.monotonic() + limit_s

    def interrupt(*_: Any) -> None:
        nonlocal deadline_s
        deadline_s = -math.inf
        signal.signal(signal.SIGINT, before)
        terminal.note(["Stopping with the best plan so far. Interrupt again to quit without one."])

    before = signal.signal(signal.SIGINT, interrupt)
    try:
        yield lambda: deadline_s - time.monotonic()
    finally:
        signal.signal(signal.SIGINT, before)


def write_plan(
    data: SiteData,
    out: Path,
    request: Request,
    notes: list[str],
    report_name: str = "report.html",
    seconds_left: Callable[[], float] = lambda: math.inf,
) -> tuple[Appraisal, dict[str, Any]]:
    estate = Estate(data.microgrid, data.planning())
    futures, edges_s, year_notes = planning_year(data)
    notes = [*notes, *year_notes]
    if not any(asset.buy for asset in estate.assets.values()):
        notes.append("No group has 'buy', so the plan only prices what is installed.")
    prepare_folder(out)
    terminal.note(notes)
    with terminal.progress(f"Planning {estate.planning.years} years", log_every_s=2) as update:

        def report(bounds: Bounds) -> None:
            closed = math.log(min(1.0, max(bounds.gap, request.gap))) / math.log(request.gap)
            update(
                0.95 * closed,
                f"{bounds.stage}: {bounds.lower:,.0f} to {bounds.upper:,.0f}, gap {bounds.gap:.2%}",
            )

        effort = Effort(request.gap, seconds_left, report)
        try:
            result = plan_investment(estate, cases_of(data.microgrid, futures, edges_s), effort)
        except Unmeetable as conflict:
            raise data.file.error(
                ["planning", "requirements"], f"{conflict} Ease it, or raise the limits."
            ) from None
    with terminal.progress("Checking the plan") as update:
        extent = None if request.replay == "none" else Extent(request.replay)
        appraisal = appraise(result, extent, request.refine, effort, update)
    findings = appraisal.findings + approximations(result)
    if seconds_left() <= 0:
        checks = {
            "the base case": appraisal.base,
            "the replay": appraisal.replay or not (extent or request.refine),
        }
        missing = [name for name, done in checks.items() if not done] + ["the refinement"] * request.refine
        unfinished = f" Not finished: {', '.join(missing)}." * bool(missing)
        findings.append(f"Stopped early, with a gap of {result.gap:.2%}.{unfinished}")
    terminal.note(findings)
    start_date = estate.planning.start_date or datetime.now(data.microgrid.calendar.zone).date()
    fields = plan_fields(appraisal, start_date, notes + findings)
    write_text(out / "plan.json", as_json(fields))
    tables, weeks = (
        plan_tables(appraisal, start_date, data.file),
        weeks_of(appraisal) if seconds_left() > 0 else [],
    )
    write_text(out / report_name, plan_report(appraisal, start_date, notes + findings, tables, weeks))
    write_tables(out, "plan", tables)
    if (refined := appraisal.refinement) and refined.plan is not result:
        other = Appraisal(refined.plan, appraisal.base, refined.replay)
        write_text(out / "refined-plan.json", as_json(plan_fields(other, start_date, notes + other.findings)))
    return appraisal, fields


def plan_lines(appraisal: Appraisal) -> list[str]:
    costed = appraisal.plan.costed
    cost = money(costed.npc, costed.estate.microgrid.currency)
    return [
        "Buy:" if costed.purchases else "Buy nothing.",
        *(
            f"  year {year}: {what}"
            for year, what in describe_purchases(costed.estate, costed.purchases).items()
        ),
        f"Net present cost: {cost}, proven within {appraisal.plan.gap:.3%} of the best plan.",
    ]
