"""Forwarding the store's points to InfluxDB, from wherever it last got to."""

import json
import logging
import re
import time
from typing import Any

from influxdb_client import InfluxDBClient, WritePrecision
from influxdb_client import Point as Line
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException

from adapters.feeds.http import failure_words, retry_after_s
from adapters.host.secrets import without_secret
from adapters.storage.store import FORWARDED, Point, Store
from config.gateway import InfluxDb

log = logging.getLogger(__name__)
_BATCH_POINTS, _MOST_BATCHES = 2000, 10
_TIMEOUT_MS = 5000
_LONGEST_WAIT_S = 3600
# A 400 may also be about the request as a whole, such as plain HTTP sent to a TLS port.
_ABOUT_POINTS = re.compile(r"partial write|pars(e|ing)|conflict|\b(line|point)s?\b")
_MEANINGS = {
    400: "check its url, org and bucket",
    **dict.fromkeys((401, 403), "it refused the token"),
    404: "it has no such org or bucket, or is older than 1.8",
    429: "its quota is spent",
}


def fault_words(error: Exception) -> str:
    """Never the error's own text, which can quote the request, token and all."""
    if isinstance(error, ApiException) and error.status:  # a failure of TLS has status 0
        return f"status {error.status}: {_MEANINGS.get(error.status, 'it failed')}"
    return failure_words(error)


class Forwarder:
    def __init__(self, settings: InfluxDb, token: str | None, site_name: str, store: Store) -> None:
        self._bucket, self._site_name, self._store = settings.bucket, site_name, store
        # Packed, a whole batch gets through a slow line within the time-out.
        self._client = InfluxDBClient(
            settings.url, token=token, org=settings.org, timeout=_TIMEOUT_MS, enable_gzip=True
        )
        self._writer = self._client.write_api(SYNCHRONOUS)
        self._not_before_s, self._refusals = 0.0, 0
        self.fault = ""

    def forward(self) -> None:
        """Send what is new. On a fault the points stay in the store, for the next call."""
        if time.monotonic() < self._not_before_s:
            return
        try:
            for _ in range(_MOST_BATCHES):
                points = self._store.points_after(self._store.get(FORWARDED) or 0, _BATCH_POINTS)
                if not points:
                    break
                self._write(points)
                self._store.put({FORWARDED: points[-1].id}, is_vital=False)
        except Exception as error:  # the client lets through whatever its HTTP library raises
            if (fault := fault_words(error)) != self.fault:
                log.warning("InfluxDB took no points (%s). They wait in the store.", fault)
            self.fault, wait_s = fault, retry_after_s(getattr(error, "retry_after", None))
            self._not_before_s = time.monotonic() + min(_LONGEST_WAIT_S, wait_s)
        else:
            self.fault = ""

    def _write(self, points: list[Point]) -> None:
        """A batch that is refused whole is halved, until the points at fault stand alone."""
        try:
            self._writer.write(self._bucket, record=[self._line(point) for point in points])
        except ApiException as error:
            said = str(error.body or "").strip()
            if not (error.status in (413, 422) or (error.status == 400 and _ABOUT_POINTS.search(said))):
                raise
            if len(points) > 1 and "partial write" not in said:  # after which it has kept the rest
                self._write(points[: len(points) // 2])
                self._write(points[len(points) // 2 :])
                return
            self._refusals += 1
            if self._refusals.bit_count() == 1:  # a lasting conflict must not fill the log
                log.warning(
                    "InfluxDB refused points, which stay in the store (refusal %d, status %d): %.300r",
                    self._refusals,
                    error.status,
                    without_secret(said, self._client.token),
                )

    def _line(self, point: Point) -> Any:
        line = Line(point.measurement).tag("site", self._site_name).tag("asset", point.asset)
        for name, value in point.fields.items():
            if isinstance(value, list):
                value = ",".join(json.dumps(each) for each in value)
            if value is not None:
                line.field(name, value if isinstance(value, bool | str) else float(value))
        return line.time(point.time_us * 1000, WritePrecision.NS)
