"""`ridethrough run`."""

import logging
import signal
from contextlib import closing
from datetime import datetime
from pathlib import Path

from adapters.plan_file import read_plan
from adapters.site_data import read_site
from adapters.store import Store
from ridethrough.fleet_in_service import FleetInService
from ridethrough.gateway import Gateway

log = logging.getLogger(__name__)


def run(site: Path, state_dir: Path, plan: Path | None, year: int | None, shadow: bool) -> None:
    data = read_site(site)
    microgrid, records, settings = data.microgrid, data.records, data.file.site
    if settings.mqtt is None:
        raise data.file.error(
            ["mqtt"], "'run' needs a broker. Add, say, mqtt: {host: 127.0.0.1, port: 1883}."
        )
    saved = read_plan(plan, data) if plan else None
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    for note in data.notes:
        log.info("%s", note)
    if settings.web:
        log.warning("This version serves no page, so 'web' is not used.")
    with closing(Store(state_dir, microgrid.name)) as store:
        fleet = (
            FleetInService(saved, year, store, datetime.now(microgrid.calendar.zone).date())
            if saved
            else None
        )
        if fleet:
            microgrid, records = fleet.site()
        gateway = Gateway(microgrid, records, store, settings.mqtt, settings.influxdb, shadow=shadow)
        if fleet:
            gateway.every_hour(
                lambda: fleet.announce(datetime.now(microgrid.calendar.zone).date(), gateway.event)
            )
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, lambda *_: gateway.stop())
        gateway.run()
