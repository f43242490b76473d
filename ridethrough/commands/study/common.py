"""What every study does before and after its jobs."""

import signal
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from adapters.host.workers import workers_for
from adapters.outputs.study_files import write_study
from adapters.outputs.study_store import RowStore
from adapters.reports.studies.findings import Findings
from adapters.sites.planning_year import planning_year
from adapters.sites.site_data import SiteData, read_site
from config import defaults, usage
from config.errors import InputError
from planner.replay import Extent
from planner.studies.problem import Problem
from planner.studies.tasks import Status
from planner.studies.trial import Replaying
from ridethrough import terminal
from ridethrough.commands.study.runner import Runner


@dataclass(frozen=True)
class Options:
    out: Path
    json: bool = False
    scheduler: str | None = None
    processes: int | None = None
    gap: float = defaults.GAP
    max_plans: int = defaults.MOST_PLANS
    replay: str = "none"

    @property
    def replaying(self) -> Replaying | None:
        """A study's sample is the wide one, which can stand for whole years."""
        return (
            None
            if self.replay == "none"
            else Replaying(Extent.FULL if self.replay == "full" else Extent.WIDE)
        )

    def use(self, has_base_case: bool = False) -> usage.Use:
        return usage.studying(self.replaying is not None, has_base_case)

    def check_size(self, plans: int, fix: str) -> None:
        if plans > self.max_plans:
            size = f"this study has {plans:,} plans, and the limit is {self.max_plans:,}"
            raise InputError(f"{size}. {fix}, or raise --max-plans.")


def problem_of(data: SiteData) -> tuple[Problem, list[str]]:
    """Also returns what the user should be told."""
    futures, edges_s, notes = planning_year(data)
    problem = Problem(data.microgrid, futures, edges_s)
    if not any(asset.buy for asset in problem.estate.assets.values()):
        notes.append("No group has 'buy', so each plan only prices what is installed.")
    return problem, [*data.notes, *notes]


def changed_problem(site: Path, changes: Mapping[str, Any]) -> Problem:
    return problem_of(read_site(site, changes))[0]


@contextmanager
def running(options: Options, notes: list[str]) -> Iterator[Runner]:
    with workers_for(options.scheduler, options.processes) as workers:
        runner = Runner(workers, RowStore(options.out))
        terminal.note(notes)
        # SIGINT too, which a shell has its background jobs ignore.
        before = {
            each: signal.signal(each, signal.default_int_handler) for each in (signal.SIGINT, signal.SIGTERM)
        }
        try:
            yield runner
        finally:
            for each, handler in before.items():
                signal.signal(each, handler)


def publish(
    findings: Findings,
    data: SiteData,
    notes: list[str],
    runner: Runner,
    options: Options,
    use: usage.Use | None = None,
) -> None:
    """Exits with 1 if it was interrupted, or if every row failed."""
    today = datetime.now(data.microgrid.calendar.zone).date()
    terminal.note(usage.unused_notes(data.file.site, use or options.use()) + findings.warnings)
    fields = write_study(options.out, findings, data.microgrid, today, notes + findings.warnings)
    remarks = [
        f"Row {number} is {row['status']}. {row['note']}"
        for number, row in enumerate(findings.rows, 1)
        if row["status"] in (Status.INFEASIBLE, Status.FAILED)
    ]
    lines = [*terminal.aligned(findings.shown), "", *remarks, findings.conclusion]
    counts = {"computed": runner.computed, "reused": runner.reused}
    terminal.finish(fields | counts, [*lines, "", f"Report: {options.out / 'report.html'}"], options.json)
    if runner.is_interrupted:
        sys.exit("Interrupted. The finished rows are kept: run the same command to go on.")
    if all(row["status"] == Status.FAILED for row in findings.rows):
        sys.exit("Failed: no row has a result.")
