"""What every study comes to, and the page that shows it."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from textwrap import wrap
from typing import Any

from adapters.reports.page import chart, label, render
from adapters.reports.words import amount
from model.microgrid import Microgrid
from planner.studies.tasks import Answer, Status
from planner.studies.trial import PlanFigures

Cell = str | float | int | bool | None
Row = dict[str, Cell]
RIDE_THROUGH_FILE = "ride-through.csv"
NOTHING_DONE = "Nothing can be concluded, since the rows that it would rest on have no result."
_MOST_NAMED = 3  # in one sentence


@dataclass(frozen=True)
class Chart:
    heading: str
    caption: str
    figure: Any
    height_px: int = 380


@dataclass(frozen=True)
class Findings:
    title: str
    subtitle: str
    conclusion: str
    rows: list[Row]
    headings: dict[str, str]  # of the columns that the page and the terminal show
    charts: list[Chart]
    notes: list[str] = field(default_factory=list)
    plans: Sequence[PlanFigures | None] = ()  # one for each row, in a study of plans
    tables: dict[str, list[Row]] = field(default_factory=dict)  # further files, by name

    @property
    def shown(self) -> list[tuple[str, ...]]:
        """With a header. A column that is empty throughout is left out."""
        names = [name for name in self.headings if any(row.get(name) not in (None, "") for row in self.rows)]
        cells = [tuple(in_words(name, row.get(name)) for name in names) for row in self.rows]
        return [tuple(self.headings[name] for name in names), *cells]

    @property
    def warnings(self) -> list[str]:
        counts = Counter(str(row["status"]) for row in self.rows if row["status"] != Status.OK)
        listed = ", ".join(f"{count} {status}" for status, count in counts.items())
        return [f"Of {len(self.rows)} rows: {listed}. Each says why."] * bool(counts) + self.notes


def in_words(column: str, cell: Cell) -> str:
    """A column's name tells how its figures are written."""
    if cell is None or isinstance(cell, bool):
        return "-" if cell is None else "yes" * cell
    if isinstance(cell, str | int) or "." in column:  # a site key's value stands as it was given
        return str(cell)
    if column.endswith("change"):
        return change(cell)
    if column.endswith(("share", "irr")):
        return f"{cell:.4%}" if 0 < cell < 0.001 else f"{round(cell, 3) + 0.0:.1%}"
    if column.endswith(("years", "hours")):
        return f"{cell:,.1f}"
    if column.endswith(("_kwh", "_l", "_per_year")):
        return f"{cell:,.0f}" if abs(cell) >= 100 else f"{round(cell, 1) + 0.0:g}"
    return f"{cell:,.3f}" if column.endswith("lcoe") else amount(cell)


def change(share: float) -> str:
    return f"{round(share, 3) + 0.0:+.1%}"


def relative(value: float, base: float) -> float | None:
    return (value - base) / abs(base) if base else None


def status_cells(answer: Answer[Any], remarks: Sequence[str] = ()) -> Row:
    return {"status": answer.status.value, "note": " ".join(filter(None, [answer.note, *remarks]))}


def left_out_words(answers: Iterable[tuple[str, Answer[Any]]]) -> list[str]:
    """A sentence for a conclusion, on those of some named rows that have no result."""
    names = [f"{name} ({answer.status})" for name, answer in answers if answer.result is None]
    more = [f"and {len(names) - _MOST_NAMED} more"] * (len(names) > _MOST_NAMED)
    return [f"This leaves out what has no result: {'; '.join(names[:_MOST_NAMED] + more)}."] * bool(names)


def axis_names(names: Sequence[str], width: int = 24) -> list[str]:
    """Users' words for an axis, on lines short enough for a phone."""
    return ["<br>".join(map(label, wrap(name, width))) for name in names]


def _remarks(rows: list[Row]) -> dict[str, list[int]]:
    """Each sentence once, with the numbers of its rows. Sentences of the same rows stay together."""
    numbers: dict[str, list[int]] = {}
    for number, row in enumerate(rows, 1):
        for sentence in dict.fromkeys(filter(None, re.split(r"(?<=\.) (?=[A-Z])", str(row["note"])))):
            numbers.setdefault(sentence, []).append(number)
    return {" ".join(together): shared for shared, together in groupby(numbers, numbers.__getitem__)}


def study_report(findings: Findings, microgrid: Microgrid, notes: list[str]) -> str:
    header, *rows = findings.shown
    return render(
        "study.html",
        site=microgrid,
        findings=findings,
        notes=notes,
        charts=[
            (each, chart(each.figure, f"chart-{number}", each.height_px))
            for number, each in enumerate(findings.charts)
        ],
        rows=[("Row", *header), *((str(number), *row) for number, row in enumerate(rows, 1))],
        remarks=_remarks(findings.rows),
    )
