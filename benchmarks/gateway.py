"""The gateway's memory, and its answer to a lost grid: idle, in the middle of a solve, and with pages open.

The peer is the least that any gateway could take: a bare client that answers through the same broker.
"""

import json
import queue
import random
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

import psutil
import yaml
from common import RIDETHROUGH, ROOT, row

sys.path.insert(0, str(ROOT / "tests"))
from playwright.sync_api import sync_playwright
from servers import HOST, Devices, Influx, Mosquitto, Process, StandIn, chromium, fetch, from_now, wait_for

from adapters.mqtt.access import Broker
from adapters.mqtt.broker import free_port
from adapters.mqtt.link import Link
from adapters.sites.example_site import write_example_site

TRIALS, PAGES = 20, 20
GRID_TOPIC = "ridethrough/clinic/meter/grid"
UP, DOWN = {"kw": 60, "available": True}, {"kw": 0, "available": False}
METERS = {
    "load": {"kw": 60},
    "roof": {"kw": 0},
    "battery": {"kw": 0, "soc": 0.6},
    "diesel": {"kw": 0, "running": 0},
}
ECHO = """
import sys, time
from adapters.mqtt.access import Broker
from adapters.mqtt.link import Link
link = Link(Broker("127.0.0.1", int(sys.argv[1])), ["peer/in"], lambda _: link.send("peer/out", "{}"))
link.open()
time.sleep(600)
"""


def full_site(folder, broker, influx, calendar, web_port):
    """The demo's clinic at 15-minute steps, with a demand charge, a feed, a database and its page."""
    path = write_example_site(folder)
    site = yaml.safe_load(path.read_text())
    site["pv"]["roof"]["units"], site["batteries"]["battery"]["units"], site["gensets"]["diesel"]["units"] = (
        30,
        6,
        2,
    )
    site["grid"]["tariff"]["demand_charges"] = [{"price_per_kw_month": 100}]
    site["control"]["step_minutes"] = 15
    site |= {"mqtt": {"host": HOST, "port": broker.port, "home_assistant": True}, "web": {"port": web_port}}
    site |= {
        "influxdb": influx.settings | {"token_env": "TOKEN"},
        "feeds": {"icalendar": {"url": calendar.url}},
    }
    path.write_text(yaml.safe_dump(site | {"holidays": {"country": "ZA"}}))
    return path


def is_solving(process):
    """Whether more than half a core is in use at this moment; an idle gateway takes a few percent."""
    clock = (~process.pid << 3) | 2  # that process's CPU clock, on Linux
    before_s, began_s = time.clock_gettime(clock), time.perf_counter()
    time.sleep(0.02)
    return time.clock_gettime(clock) - before_s > 0.4 * (time.perf_counter() - began_s)


def answers_ms(link, heard, devices, process, in_a_solve):
    """From publishing the grid's loss to hearing the genset's setpoint change, so the broker counts twice."""
    found = []
    # A repeated "up" from the devices' own connection could land just after the loss, and take it back.
    del devices.meters["grid"]
    for _ in range(4 * TRIALS):
        link.publish(GRID_TOPIC, UP)
        time.sleep(random.uniform(1.0, 1.5))
        if in_a_solve:
            devices.send(
                "outages", [{"start": from_now(hours=random.uniform(1, 5)), "end": from_now(hours=9)}]
            )
            time.sleep(random.uniform(0.02, 0.06))
        if is_solving(process) != in_a_solve:
            continue
        while not heard.empty():
            heard.get()
        began_s = time.perf_counter()
        link.publish(GRID_TOPIC, DOWN)
        while json.loads((answer := heard.get(timeout=10))[1].payload).get("on_expiry") != "hold":
            pass
        found.append(1000 * (answer[0] - began_s))
        time.sleep(0.7)
        if len(found) == TRIALS:
            break
    devices.meters["grid"] = DOWN
    return found


def peak_mb(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


def report(name, times_ms, process):
    row(
        name,
        len(times_ms),
        f"{statistics.median(times_ms):.1f}",
        f"{max(times_ms):.1f}",
        f"{peak_mb(process):.0f}",
    )


def measure_peer(link, heard, port):
    with subprocess.Popen([sys.executable, "-c", ECHO, str(port)]) as peer:
        time.sleep(3)
        times_ms = []
        for _ in range(TRIALS):
            began_s = time.perf_counter()
            link.send("peer/in", "{}")
            times_ms.append(1000 * (heard.get(timeout=10)[0] - began_s))
            time.sleep(0.05)
        report("A bare client that only answers", times_ms, peer)
        peer.kill()


def open_pages(stack, url):
    browser = chromium(stack.enter_context(sync_playwright()))
    for _ in range(PAGES):
        page = browser.new_page()
        page.goto(url)
        page.wait_for_selector(".main-svg", timeout=120_000)
    # Real pages run on other people's phones. Here they share the two cores, so they give way.
    for each in psutil.Process().children(recursive=True):
        if "chromium" in each.name():
            for thread in each.threads():
                psutil.Process(thread.id).nice(19)


def main():
    random.seed(0)
    with ExitStack() as stack:
        folder, web_port = Path(stack.enter_context(tempfile.TemporaryDirectory())), free_port()
        broker, influx = Mosquitto(folder).start(), Influx(folder).start()
        stack.callback(broker.stop)
        stack.callback(influx.stop)
        empty = "BEGIN:VCALENDAR\r\nVERSION:2.0\r\nEND:VCALENDAR\r\n"
        calendar = stack.enter_context(closing(StandIn(lambda _: (200, empty, {}))))
        heard = queue.Queue()
        topics = ["peer/out", "ridethrough/clinic/setpoint/diesel"]
        link = Link(
            Broker(HOST, broker.port), topics, lambda message: heard.put((time.perf_counter(), message))
        )
        stack.enter_context(closing(link)).open()
        row("Grid loss to setpoint", "Trials", "Median, ms", "Worst, ms", "Peak resident, MB")
        measure_peer(link, heard, broker.port)
        devices = stack.enter_context(closing(Devices(broker.port, METERS | {"grid": UP}, "clinic")))
        command = [
            RIDETHROUGH,
            "run",
            full_site(folder, broker, influx, calendar, web_port),
            "--state-dir",
            folder / "state",
        ]
        service = Process(command, folder / "log", {"TOKEN": influx.TOKEN}).start()
        stack.callback(service.stop)
        devices.expect("plan")
        url = f"http://{HOST}:{web_port}"
        wait_for(lambda: fetch(f"{url}/healthz").status == 200)
        for name, in_a_solve in (("Ridethrough, idle", False), ("in a solve", True)):
            report(name, answers_ms(link, heard, devices, service.process, in_a_solve), service.process)
        open_pages(stack, url)
        report(
            f"in a solve, with {PAGES} pages open",
            answers_ms(link, heard, devices, service.process, True),
            service.process,
        )
        for name, failing in (("a broker restart", broker), ("kill -9 and a new start", service)):
            failing.stop(kill=True)
            time.sleep(0.5)
            devices.heard.clear()
            began_s = time.perf_counter()
            failing.start()
            devices.expect("setpoint/battery")
            print(f"Control resumed {time.perf_counter() - began_s:.1f} s after {name}.")


if __name__ == "__main__":
    main()
