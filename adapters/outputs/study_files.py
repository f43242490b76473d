"""What a study writes: `study.csv`, `study.json`, the report, and each row's plan."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from adapters.outputs.plan_file import PLAN_FORMAT
from adapters.outputs.results import as_json, prepare_folder, write_text
from adapters.outputs.spreadsheets import UTF8_MARK, as_csv
from adapters.reports.studies.findings import RIDE_THROUGH_FILE, Cell, Findings, Row, study_report
from model.microgrid import Microgrid
from planner.studies.trial import PlanFigures

STUDY_FORMAT = 1
_LAST_COLUMNS = ("plan_file", "status", "note")


def write_study(
    out: Path, findings: Findings, microgrid: Microgrid, today: date, notes: list[str]
) -> dict[str, Any]:
    """Returns the fields of `study.json`."""
    findings = replace(findings, rows=_aligned(_with_plan_files(out, findings, today)))
    fields = {
        "format": STUDY_FORMAT,
        "study": findings.title,
        "site": microgrid.name,
        "currency": microgrid.currency,
        "conclusion": findings.conclusion,
        "rows": findings.rows,
        **{Path(name).stem.replace("-", "_"): rows for name, rows in findings.tables.items()},
        "notes": notes,
    }
    write_text(out / "study.csv", UTF8_MARK + _csv(findings.rows))
    for stale in {RIDE_THROUGH_FILE} - findings.tables.keys():  # from an earlier study
        (out / stale).unlink(missing_ok=True)
    for name, rows in findings.tables.items():
        write_text(out / name, _csv(rows))
    write_text(out / "study.json", as_json(fields))
    write_text(out / "report.html", study_report(findings, microgrid, notes))
    return fields


def _with_plan_files(out: Path, findings: Findings, today: date) -> list[Row]:
    if not findings.plans:
        return findings.rows
    prepare_folder(out / "plans")
    for stale in (out / "plans").glob("row-*.json"):
        stale.unlink()
    rows = []
    for number, (row, plan) in enumerate(zip(findings.rows, findings.plans, strict=True), 1):
        name = f"plans/row-{number}.json"
        if plan:
            write_text(out / name, as_json(_plan_fields(plan, today)))
        rows.append(row | {"plan_file": name if plan else None})
    return rows


def _plan_fields(plan: PlanFigures, today: date) -> dict[str, Any]:
    """As much of a `plan.json` as `--plan` reads."""
    return {
        "format": PLAN_FORMAT,
        "start_date": (plan.start_date or today).isoformat(),
        "npc": plan.npc,
        "lower_bound": plan.lower_bound,
        "lcoe": plan.lcoe,
        "purchases": [purchase._asdict() for purchase in plan.fleet.purchases],
        "lives_by_use": plan.fleet.lives_by_use,
    }


def _aligned(rows: list[Row]) -> list[Row]:
    """With the same columns in each, in the order of the fullest."""
    names = dict.fromkeys(name for row in sorted(rows, key=len, reverse=True) for name in row)
    ordered = sorted(names, key=lambda name: _LAST_COLUMNS.index(name) if name in _LAST_COLUMNS else -1)
    return [{name: row.get(name) for name in ordered} for row in rows]


def _csv(rows: list[Row]) -> str:
    return as_csv([rows[0], *(row.values() for row in rows)], _written)


def _written(cell: Cell) -> str:
    if isinstance(cell, float):
        return f"{round(cell, 10) + 0.0:.12g}"
    return "" if cell is None else str(cell).lower()
