"""The gateway's SQLite store: telemetry, the forecasts' history, and the state that outlives a restart."""

import json
import sqlite3
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from config.errors import InputError
from model.series import Series

STORE_FORMAT = 1
FILE_NAME = "ridethrough.sqlite"
_MOST_WAITING = 100_000  # points kept in memory while the disk refuses them
_SCHEMA = f"""
BEGIN;
CREATE TABLE points (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    time_us INTEGER NOT NULL, measurement TEXT NOT NULL, asset TEXT NOT NULL, fields TEXT NOT NULL
);
CREATE TABLE history (
    signal TEXT NOT NULL, start_s REAL NOT NULL, end_s REAL NOT NULL, value REAL NOT NULL,
    PRIMARY KEY (signal, start_s)
) WITHOUT ROWID;
CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL);
PRAGMA user_version = {STORE_FORMAT};
COMMIT;
"""


class Point(NamedTuple):
    id: int
    time_us: int
    measurement: str
    asset: str
    fields: dict[str, Any]


class Store:
    """`add` only queues, so control never waits for the disk. `flush` writes."""

    def __init__(self, folder: Path, site_name: str) -> None:
        path = folder / FILE_NAME
        self._lock = threading.Lock()
        self._waiting: deque[tuple[int, str, str, dict[str, Any]]] = deque(maxlen=_MOST_WAITING)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(path, check_same_thread=False)
            self._prepare(path, site_name)
        except (OSError, sqlite3.Error) as error:
            raise InputError(
                f"{path}: cannot be opened as a store ({error}). Choose another --state-dir."
            ) from error

    def _prepare(self, path: Path, site_name: str) -> None:
        (version,) = self._db.execute("PRAGMA user_version").fetchone()
        if version > STORE_FORMAT:
            raise InputError(
                f"{path}: a later Ridethrough wrote this store (format {version}). Upgrade to open it."
            )
        self._db.execute("PRAGMA journal_mode = WAL")
        if version == 0:
            self._db.executescript(_SCHEMA)
        owner = self.get("site")
        if owner not in (None, site_name):
            raise InputError(
                f"{path}: this is the store of the site '{owner}'. Give each site its own --state-dir."
            )
        self.put({"site": site_name})

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock, self._db:
            yield self._db

    def add(self, time_s: float, measurement: str, asset: str, fields: dict[str, Any]) -> None:
        self._waiting.append((round(time_s * 1e6), measurement, asset, fields))

    def flush(self) -> None:
        points = [self._waiting.popleft() for _ in range(len(self._waiting))]
        try:
            with self._transaction() as db:
                db.executemany(
                    "INSERT INTO points (time_us, measurement, asset, fields) VALUES (?, ?, ?, ?)",
                    [(*point[:3], json.dumps(point[3])) for point in points],
                )
        except sqlite3.Error:
            self._waiting.extendleft(reversed(points))
            raise

    def points_after(self, last_id: int, most: int) -> list[Point]:
        with self._transaction() as db:
            rows = db.execute(
                "SELECT * FROM points WHERE id > ? ORDER BY id LIMIT ?", (last_id, most)
            ).fetchall()
        return [Point._make((*row[:4], json.loads(row[4]))) for row in rows]

    def get(self, key: str) -> Any:
        with self._transaction() as db:
            row = db.execute("SELECT value FROM state WHERE key = ?", (key,)).fetchone()
        return json.loads(row[0]) if row else None

    def put(self, values: dict[str, Any]) -> None:
        with self._transaction() as db:
            rows = [(key, json.dumps(value)) for key, value in values.items()]
            db.executemany("INSERT OR REPLACE INTO state VALUES (?, ?)", rows)

    def put_history(self, past: dict[str, Series], since_s: float) -> None:
        rows = [
            (signal, series.edges_s[at], series.edges_s[at + 1], series.values[at])
            for signal, series in past.items()
            for at in np.flatnonzero(~np.isnan(series.values) & (series.edges_s[1:] > since_s))
        ]
        with self._transaction() as db:
            db.executemany("INSERT OR REPLACE INTO history VALUES (?, ?, ?, ?)", rows)

    def history(self, since_s: float) -> dict[str, Series]:
        past = {}
        with self._transaction() as db:
            for (signal,) in db.execute(
                "SELECT DISTINCT signal FROM history WHERE end_s > ?", (since_s,)
            ).fetchall():
                query = "SELECT start_s, end_s, value FROM history WHERE signal = ? AND end_s > ?"
                past[signal] = Series.from_intervals(
                    *np.array(db.execute(query, (signal, since_s)).fetchall()).T
                )
        return past

    def close(self) -> None:
        with self._lock:
            self._db.close()
