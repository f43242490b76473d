"""Tables for spreadsheets, in which a user's text stays text."""

import csv
import io
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

Table = Sequence[Sequence[Any]]  # its first row is the header
UTF8_MARK = "\N{BYTE ORDER MARK}"  # without it, Excel garbles users' names


def as_cell(text: str) -> str:
    """A spreadsheet would run a CSV cell that starts like a formula."""
    return f"'{text}" if text.lstrip().startswith(tuple("=+-@")) else text


def six_decimals(number: Any) -> str:
    return f"{round(number, 6) + 0.0:.6f}"


def as_csv(table: Iterable[Iterable[Any]], written: Callable[[Any], Any] | None = None) -> str:
    """`written` gives the form of a cell that is not text."""
    text, written = io.StringIO(), written or _rounded
    rows = ([as_cell(cell) if isinstance(cell, str) else written(cell) for cell in row] for row in table)
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def write_tables(folder: Path, stem: str, tables: dict[str, Table]) -> None:
    """A workbook, and beside it a folder with each of its sheets as CSV."""
    (sheets := folder / f"{stem}-tables").mkdir(exist_ok=True)
    for stale in {"replay", "blackouts", "policies"} - tables.keys():  # from an earlier run with other flags
        (sheets / f"{stale}.csv").unlink(missing_ok=True)
    for name, table in tables.items():
        (sheets / f"{name}.csv").write_text(UTF8_MARK + as_csv(table), encoding="utf-8", newline="")
    _write_workbook(folder / f"{stem}-tables.xlsx", tables)


def _write_workbook(path: Path, tables: dict[str, Table]) -> None:
    from openpyxl import Workbook
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook()
    book.remove(book.active)
    for name, table in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for row_number, row in enumerate(table, 1):
            for column, value in enumerate(row, 1):
                cell = sheet.cell(row_number, column, _rounded(value))
                cell.font = Font(bold=row_number == 1)
                if isinstance(value, str):
                    cell.data_type = "s"  # or one that starts with = would be a formula
                elif isinstance(value, float):
                    cell.number_format = "#,##0.00"
        for column, cells in enumerate(zip(*table, strict=True), 1):
            widest = max(len(each) if isinstance(each, str) else 12 for each in cells)
            sheet.column_dimensions[get_column_letter(column)].width = min(70, widest + 3)
    partial = path.with_name(f".{path.name}.partial")
    book.save(partial)
    partial.replace(path)


def _rounded(value: Any) -> Any:
    return round(float(value), 6) + 0.0 if isinstance(value, float) else value
