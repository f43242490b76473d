"""Everything that arrives from the broker: sorted, checked, recorded, or counted as bad."""

import logging

from adapters.mqtt.meters import Meters
from adapters.mqtt.readings import BadMessage, parse_outages
from adapters.mqtt.topics import Topics
from adapters.store import Store
from model.merit import GRID
from model.microgrid import Microgrid
from model.outages import Outage

log = logging.getLogger(__name__)


class Inbox:
    def __init__(self, microgrid: Microgrid, meters: Meters, store: Store, outages: list[Outage]) -> None:
        self._microgrid, self._store, self._topics = microgrid, store, Topics(microgrid.name)
        self.subscriptions = [self._topics.under("meter"), self._topics.of("outages")]
        self.meters, self.outages = meters, outages
        self.bad_messages, self.last_fault = 0, ""

    def receive(self, topic: str, payload: bytes, now_s: float) -> bool:
        """True for news that the fast loop should not sleep through."""
        try:
            match self._topics.levels(topic):
                case ["outages"]:
                    known_s = {outage[:2]: outage.announced_s for outage in self.outages}
                    spans = parse_outages(payload, self._microgrid.calendar.zone)
                    self.outages = [Outage(*span, known_s.get(span, now_s)) for span in spans]
                    return True
                case ["meter", name]:
                    time_s, reading = self.meters.receive(name, payload, now_s)
                    self._store.add(time_s, "reading", name, reading.fields())
                    return name == GRID
                case ["meter", name, _] if name in self._microgrid.gensets:
                    pass  # one unit's meter; the group's totals are enough
                case ["meter", *_]:
                    raise BadMessage("the site file has no such meter")
        except BadMessage as fault:
            self.bad_messages += 1
            self.last_fault = f"{topic!r:.200}: {fault}"
            if self.bad_messages <= 10 or self.bad_messages.bit_count() == 1:  # a flood must not fill the log
                log.warning("Ignored bad message number %d, on %s", self.bad_messages, self.last_fault)
        return False
