"""CSV files as text cells that remember their lines, and the reading of numbers and times from them."""

import csv
import io
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from config.errors import InputError, nearest_hint
from config.text import read_text
from model.series import Floats

_MISSING = {"", "nan", "na", "n/a", "#n/a", "null"}
_YEARS = range(1971, 2200)


@dataclass(frozen=True)
class Table:
    path: Path
    header: list[str]
    rows: list[list[str]]
    lines: list[int]

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {message}")

    def column_fault(self, column: str) -> str | None:
        """Why a column cannot be read, if it cannot."""
        if column not in self.header:
            return f"{self.path} has no column '{column}'. {nearest_hint(column, self.header)}"
        if self.header.count(column) > 1:
            return f"{self.path} has several columns named '{column}'. Rename all but one."
        return None

    def cells(self, column: str) -> list[str]:
        """A column that is absent reads as empty."""
        if column not in self.header:
            return [""] * len(self.rows)
        at = self.header.index(column)
        return [row[at].strip() if at < len(row) else "" for row in self.rows]

    def numbers(self, column: str) -> Floats:
        """NaN where a cell is empty."""
        numbers = np.full(len(self.rows), np.nan)
        for row, cell in enumerate(self.cells(column)):
            if cell.lower() in _MISSING:
                continue
            try:
                numbers[row] = float(cell)
            except ValueError:
                numbers[row] = np.inf
            if not np.isfinite(numbers[row]):
                fix = "Write it like 1234.5, with a decimal point and no unit."
                raise self.error(row, f"'{cell:.40}' in column '{column}' is not a number. {fix}")
        return numbers

    def moments(self, column: str, otherwise: list[datetime] | None = None) -> list[datetime]:
        """Times as they are written, with or without an offset. `otherwise` fills empty cells."""
        moments = []
        for row, cell in enumerate(self.cells(column)):
            try:
                moments.append(otherwise[row] if otherwise and not cell else parse_moment(cell))
            except ValueError:
                fix = "Write it like 2024-03-01 18:30 (the site's time) or 2024-03-01T18:30+02:00."
                raise self.error(row, f"'{cell:.40}' in column '{column}' is not a time. {fix}") from None
        return moments


def read_table(path: Path) -> Table:
    text = read_text(path)
    first_line = text.lstrip("\n").partition("\n")[0]
    reader = csv.reader(
        io.StringIO(text), delimiter=max(",;\t", key=first_line.count), skipinitialspace=True, strict=True
    )
    try:
        numbered = [(reader.line_num, row) for row in reader if any(map(str.strip, row))]
    except csv.Error as error:
        raise InputError(
            f"{path}, line {reader.line_num}: not valid CSV ({error}). Check the quotes."
        ) from error
    if not numbered:
        raise InputError(f"{path}, line 1: the file is empty. Its first row should name the columns.")
    header = [name.strip() for name in numbered[0][1]]
    table = Table(path, header, [row for _, row in numbered[1:]], [line for line, _ in numbered[1:]])
    for number, row in enumerate(table.rows):
        if len(row) > len(header) and any(map(str.strip, row[len(header) :])):
            fix = "Start the file with the header, and write numbers with a decimal point."
            raise table.error(number, f"{len(row)} cells stand under {len(header)} column names. {fix}")
    return table


def parse_moment(text: str) -> datetime:
    """An ISO 8601 time in a year that a site could mean."""
    moment = datetime.fromisoformat(text)
    if moment.year not in _YEARS:
        raise ValueError(f"the year {moment.year} is out of range")
    return moment


def readings_s(moment: datetime, zone: ZoneInfo) -> list[float]:
    """The instants that a written time can mean: none if the clocks skip it, two if they repeat it."""
    if moment.tzinfo:
        return [moment.timestamp()]
    early_s, late_s = (moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
    return [] if early_s > late_s else sorted({early_s, late_s})


def as_written_s(moment: datetime) -> float:
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
