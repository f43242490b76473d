"""No secret is repeated: not one that a server echoes, nor one pasted in the wrong place."""

import numpy as np
import pytest
from bench import NOON_S, steady_site
from servers import HOST, fetch, wait_for
from sites import genset

from adapters.host.secrets import read_secret
from adapters.mqtt.broker import free_port
from adapters.sites.site_data import read_site
from adapters.storage.influx_history import influx_history
from config.errors import InputError
from config.gateway import InfluxDb

SECRET = "s3cret"
ARRAYS = {"roof": {"tilt_degrees": 20, "azimuth_degrees": 0}}


def echo(asked):
    return (
        f"cannot parse {asked.path} {asked.query} {asked.headers['Authorization']} {asked.headers['token']}"
    )


def test_a_gateway_whose_servers_echo_its_requests_repeats_no_secret(start, stand_in, mosquitto, tmp_path):
    server, port = stand_in(lambda asked: (400, echo(asked), {})), free_port()
    at_server = {"url": server.url, "token_env": "TOKEN"}
    devices, service = start(
        env={"TOKEN": SECRET, "CALENDAR": f"{server.url}/{SECRET}.ics", "HOOK": f"{server.url}/{SECRET}"},
        location={"latitude": -33, "longitude": 18},
        gensets={"diesel": genset(tank={"capacity_l": 100, "refill_days": 7})},
        meters={"diesel": {"kw": 0, "running": 0, "fuel_l": 10}},  # for an alarm
        mqtt={"host": HOST, "port": mosquitto.port, "username": "gateway", "password_env": "TOKEN"},
        web={"port": port, "token_env": "TOKEN"},
        alarms={"webhook_url_env": "HOOK"},
        influxdb={"org": "o", "bucket": "site", **at_server},
        feeds={
            "eskomsepush": {"schedule": "a", **at_server},
            "icalendar": {"url_env": "CALENDAR"},
            "open_meteo": {"arrays": ARRAYS, **at_server},
            "forecast_solar": {"arrays": ARRAYS, **at_server},
            "solcast": {"sites": {"roof": "a"}, **at_server},
        },
    )
    devices.expect("alarms", lambda alarms: sum("stale feed" in each["id"] for each in alarms) == 5)
    wait_for(lambda: len({asked.path for asked in list(server.requests) if SECRET in echo(asked)}) == 7)
    wait_for(lambda: "InfluxDB refused points" in service.log.read_text())
    said = {path: fetch(f"http://{HOST}:{port}{path}").body for path in ("/", "/api/status", "/metrics")}
    service.stop()
    said["mqtt"] = b"".join(message.payload for message in list(devices.heard))
    said |= {path.name: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    assert {"service.log", "ridethrough.sqlite"} < set(said)
    assert [where for where, text in said.items() if SECRET.encode() in text] == []


def test_a_refused_query_does_not_repeat_the_token(tmp_path, stand_in):
    server = stand_in(
        lambda asked: (200, {"results": [{"error": f"not for {asked.headers['Authorization']}"}]}, {})
    )
    settings, edges_s = InfluxDb(url=server.url, org="o", bucket="site"), NOON_S + np.array([0.0, 3600])
    with pytest.raises(InputError, match=r"not for Token \[secret\]\)"):
        influx_history(settings, SECRET, read_site(steady_site(tmp_path)).microgrid, edges_s)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"mqtt": f"mqtt://me:{SECRET}@{HOST}"}, "mqtt: needs keys"),
        ({"mqtt": {"host": HOST, "username": "me", "password": SECRET}}, "password_env"),
        ({"mqtt": {"host": HOST, "username": "me", "password_env": 97531}}, "password_env: needs text"),
        ({"feeds": {"eskomsepush": SECRET}}, "eskomsepush: needs keys"),
        ({"feeds": {"icalendar": f"http://{HOST}/{SECRET}.ics"}}, "icalendar: needs keys"),
        ({"alarms": {"webhook_url": f"{HOST}/{SECRET}"}}, "must start with http"),
        ({"alarms": {"webhook_url_env": f"http://{HOST}/{SECRET}"}}, "is not set"),
        ({"alarms": {"webhook_url_file": f"http://{HOST}/{SECRET}"}}, "no such file"),
    ],
)
def test_a_secret_in_the_wrong_place_is_not_quoted(tmp_path, keys, words):
    with pytest.raises(InputError, match=words) as refusal:
        file = read_site(steady_site(tmp_path, **keys)).file
        read_secret(file, ["alarms"], file.site.alarms, "webhook_url")
    message = str(refusal.value).replace(str(tmp_path), "")
    assert (SECRET in message, "97531" in message) == (False, False)
