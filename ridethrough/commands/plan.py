"""`ridethrough plan`."""

import math
from datetime import datetime
from pathlib import Path
from typing import Any

from adapters.plan_file import plan_fields
from adapters.planning_year import planning_year
from adapters.reports.plan import plan_report
from adapters.reports.words import describe_purchases, money
from adapters.results import as_json, prepare_folder, write_text
from adapters.site_data import SiteData, read_site
from planner.investment_plan import InvestmentPlan, plan_investment
from planner.search import Bounds
from ridethrough import terminal


def plan(site: Path, out: Path, gap: float, json: bool) -> None:
    data = read_site(site)
    result, fields = write_plan(data, out, gap, data.notes)
    terminal.finish(fields, [*plan_lines(data, result), f"Report: {out / 'report.html'}"], json)


def write_plan(
    data: SiteData, out: Path, gap: float, notes: list[str], report_name: str = "report.html"
) -> tuple[InvestmentPlan, dict[str, Any]]:
    microgrid, planning = data.microgrid, data.planning()
    conditions, year_notes = planning_year(data)
    notes = [*notes, *year_notes]
    if not any(group.buy for group in microgrid.groups.values()):
        notes.append("No group has 'buy', so the plan only prices what is installed.")
    prepare_folder(out)
    terminal.note(notes)
    with terminal.progress(f"Planning {planning.years} years") as update:

        def report(bounds: Bounds) -> None:
            closed = math.log(min(1.0, max(bounds.gap, gap))) / math.log(gap)
            update(0.95 * closed, f"{bounds.stage}: within {bounds.gap:.2%} of the best")

        result = plan_investment(microgrid, conditions, planning, gap, report)
    terminal.note(result.warnings)
    notes += result.warnings
    start_date = planning.start_date or datetime.now(microgrid.calendar.zone).date()
    fields = plan_fields(result, microgrid, start_date, notes)
    write_text(out / "plan.json", as_json(fields))
    write_text(out / report_name, plan_report(result, microgrid, start_date, notes))
    return result, fields


def plan_lines(data: SiteData, result: InvestmentPlan) -> list[str]:
    currency = data.microgrid.currency
    lines = ["Buy:" if result.purchases else "Buy nothing."]
    lines += [
        f"  year {year}: {what}"
        for year, what in describe_purchases(data.microgrid, result.purchases).items()
    ]
    lines.append(
        f"Net present cost: {money(result.npc, currency)}, proven within {result.gap:.3%} of the best plan."
    )
    if result.lcoe is not None:
        lines.append(f"Cost of energy: {result.lcoe:,.3f} {currency} per kWh.")
    return lines
