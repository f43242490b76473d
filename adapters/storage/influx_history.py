"""Reading a site's load, sun and wind back from InfluxDB, by the InfluxQL route of all its versions."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
from influxdb_client import InfluxDBClient

from adapters.host.secrets import without_secret
from adapters.storage.influx import fault_words
from config.errors import InputError
from config.gateway import InfluxDb
from controller.forecasts.history import GRID_UP, LOAD
from model.microgrid import Microgrid
from model.series import Floats, Series

_AT_LIMIT = 0.9  # of its mean limit, from which a source may have been curtailed
_TIMEOUT_MS = 120_000  # a query may sum up millions of points


def influx_history(
    settings: InfluxDb, token: str | None, microgrid: Microgrid, edges_s: Floats
) -> dict[str, Series]:
    """Steps in which load was shed, the site was dark or a source may have been curtailed are left out."""
    # The forwarder's client, so that both trust the same authorities and neither goes by a proxy.
    with InfluxDBClient(settings.url, token=token, org=settings.org, timeout=_TIMEOUT_MS) as client:

        def field(measurement: str, asset: str, selector: str, condition: str = "") -> Floats:
            tags = f"site = {_quoted(microgrid.name)} AND asset = {_quoted(asset)}"
            select = f"SELECT {selector} FROM {measurement} WHERE {condition}{tags}"
            return _by_step(client, settings.bucket, edges_s, select)

        return _signals(field, microgrid, edges_s)


def _signals(field: Callable[..., Floats], microgrid: Microgrid, edges_s: Floats) -> dict[str, Series]:
    is_whole = field("reading", LOAD, "min(kw)") > 0
    for name in microgrid.sheddable:
        is_whole &= ~(field("setpoint", name, "max(shed_share)") > 0)
    signals = {LOAD: np.where(is_whole, field("reading", LOAD, "mean(kw)"), np.nan)}
    for name, source in microgrid.renewables.items():
        given_kw, offered_kw = (
            field("reading", name, "mean(kw)"),
            field("reading", name, "mean(available_kw)"),
        )
        given_kw[given_kw >= _AT_LIMIT * field("setpoint", name, "mean(limit_kw)")] = np.nan
        if source.rated_kw:
            signals[name] = np.where(np.isnan(offered_kw), given_kw, offered_kw).clip(min=0) / source.rated_kw
    if microgrid.has_grid:
        up = np.nan_to_num(field("reading", "grid", "count(kw)", "available = true AND "))
        with np.errstate(invalid="ignore"):
            signals[GRID_UP] = up / field("reading", "grid", "count(kw)")
    return {signal: Series(edges_s, values) for signal, values in signals.items()}


def _quoted(name: str) -> str:
    """InfluxDB 3 takes no bound parameters on this route."""
    return "'" + name.replace("\\", "\\\\").replace("'", "\\'") + "'"


def _by_step(client: Any, bucket: str, edges_s: Floats, select: str) -> Floats:
    start_s, step_s = int(edges_s[0]), int(edges_s[1] - edges_s[0])
    values, from_s = np.full(len(edges_s) - 1, np.nan), start_s
    while True:
        series = _series(
            client,
            bucket,
            f"{select} AND time >= {from_s}s AND time < {int(edges_s[-1])}s "
            f"GROUP BY time({step_s}s, {start_s % step_s}s) fill(none)",
        )
        for time_s, value in series.get("values", []):
            values[(time_s - start_s) // step_s] = value
            from_s = time_s + step_s
        if not (series.get("partial") and series.get("values")):  # cut at the server's `max-row-limit`
            return values


def _series(client: Any, bucket: str, query: str) -> dict[str, Any]:
    database, _, policy = bucket.partition("/")
    asked = [("db", database), *[("rp", policy)] * bool(policy), ("q", query), ("epoch", "s")]
    try:
        reply = client.api_client.call_api(
            "/query", "GET", query_params=asked, _return_http_data_only=True, _preload_content=False
        ).data
    except Exception as error:  # the client lets through whatever its HTTP library raises
        raise _no_history(fault_words(error)) from None
    try:
        (result,) = json.loads(reply)["results"]
        if "error" in result:
            raise _no_history(without_secret(str(result["error"]), client.token)[:200])
        return (result.get("series") or [{}])[0]
    except (ValueError, LookupError, TypeError):
        raise _no_history("its reply is not InfluxDB's") from None


def _no_history(why: str) -> InputError:
    return InputError(f"InfluxDB gave no history ({why}). Check 'influxdb' in the site file.")
