"""Three sites on a shared line, behind a broker with logins. The hardware shares no code with the product."""

import json
import subprocess
import sys
import threading
import time
from datetime import datetime

import paho.mqtt.client as paho
from pools import write_market
from servers import HOST, Mosquitto, Process, Service, from_now, wait_for
from sites import ROOT, battery, genset, grid, write_site

from adapters.mqtt.broker import free_port

TIE = {"interlocked": True, "opens_on_expiry": True}
LOADS_KW = {"mill": 10, "clinic": 20, "school": 30}
_STORED_KWH = {"mill": 600, "clinic": 0.5, "school": 0.75}  # the buyers' last 90 s
_BATTERY_KW, _GENSET_KW, _START_S = 100, 50, 2


def _zone_with_a_long_step():
    """The buyers' batteries can see out a step's last 90 s, and then they rightly buy nothing in it."""
    return "UTC" if time.time() % 1800 < 1200 else "Asia/Kathmandu"  # whose half hours begin 15 minutes later


class GuardedMosquitto(Mosquitto):
    """With the sample access list. Each password is its user's name backwards."""

    def __init__(self, folder):
        super().__init__(folder)
        passwords, acl = folder / "passwords", folder / "pool.acl"
        passwords.write_text("".join(f"{name}:{name[::-1]}\n" for name in (*LOADS_KW, "coordinator")))
        subprocess.run(["mosquitto_passwd", "-U", passwords], check=True, capture_output=True)
        acl.write_text((ROOT / "docker/pool.acl").read_text())
        (folder / "mosquitto.conf").write_text(
            # Started by root, it would otherwise become a user that cannot read these files.
            f"listener {self.port} {HOST}\nset_tcp_nodelay true\nuser root\n"
            f"allow_anonymous false\npassword_file {passwords}\nacl_file {acl}\n"
        )

    def login(self, folder, name):
        folder.mkdir(exist_ok=True)
        (folder / "password").write_text(name[::-1])
        return {"host": HOST, "port": self.port, "username": name, "password_file": "password"}


class Client:
    def __init__(self, port, name, *topics):
        self.heard, self.latest, subscribed = [], {}, threading.Event()
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self._client.username_pw_set(name, name[::-1])
        self._client.on_connect = lambda *_: self._client.subscribe([(topic, 1) for topic in topics])
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.on_message = self._hear
        self._client.connect(HOST, port)
        self._client.loop_start()
        assert subscribed.wait(20)

    def _hear(self, _client, _data, message):
        self.heard.append(message)
        self.latest[message.topic] = message.payload

    def send(self, topic, payload):
        return self._client.publish(topic, json.dumps(payload), 1)

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()


class House:
    """Its tie has no interlock, so only our commands and their expiry can open it."""

    def __init__(self, port, name):
        self.name, self.load_kw, self.stored_kwh = name, LOADS_KW[name], _STORED_KWH[name]
        self.client = Client(port, name, f"ridethrough/{name}/setpoint/+", f"ridethrough-pool/+/to/{name}/+")
        self.tie_kw = self.battery_kw = self.genset_kw = self.lost_kwh = 0.0
        self.is_closed = self.is_running = False
        self._cranked_s = None

    def setpoint(self, device):
        return json.loads(self.client.latest.get(f"ridethrough/{self.name}/setpoint/{device}", "{}"))

    def in_force(self, device):
        setpoint = self.setpoint(device)
        is_valid = setpoint and time.time() < datetime.fromisoformat(setpoint["valid_until"]).timestamp()
        return setpoint if is_valid or setpoint.get("on_expiry") == "hold" else {}

    def obey(self):
        self.is_closed = self.in_force("tie").get("closed", False)
        is_asked = self.in_force("diesel").get("running", 0)
        self._cranked_s = (self._cranked_s or time.time()) if is_asked else None
        self.is_running = bool(is_asked) and time.time() - self._cranked_s >= _START_S
        self.genset_kw = self.in_force("diesel")["kw"] if self.is_running else 0.0
        self.battery_kw = self._within_battery(self.in_force("bess").get("kw", 0.0))

    def take_up(self, demand_kw, hours):
        """As the source that holds the voltage: the battery first, then a running genset."""
        self.battery_kw = self._within_battery(demand_kw - self.genset_kw)
        self.genset_kw = min(max(0.0, demand_kw - self.battery_kw), _GENSET_KW * self.is_running)
        self.lost_kwh += max(0.0, demand_kw - self.battery_kw - self.genset_kw - 1e-9) * hours

    def _within_battery(self, kw):
        is_full = self.stored_kwh >= _STORED_KWH[self.name]
        return min(max(kw, -_BATTERY_KW * (not is_full)), _BATTERY_KW * (self.stored_kwh > 0))

    def report(self, breaker):
        readings = {
            "load": {"kw": self.load_kw},
            "bess": {"kw": self.battery_kw, "soc": min(1, max(0, self.stored_kwh / _STORED_KWH[self.name]))},
            "tie": {"kw": self.tie_kw, "closed": self.is_closed},
            "grid": {"kw": 0, "available": False},
        }
        if self.name != "mill":
            readings["diesel"] = {"kw": self.genset_kw, "running": int(self.is_running)}
        for meter, reading in (readings | ({"breaker": breaker} if breaker else {})).items():
            self.client.send(f"ridethrough/{self.name}/meter/{meter}", reading)


class Street:
    """A blackout that has just begun, and lasts three hours. The mill can carry its neighbours through it."""

    def __init__(self, folder):
        self.folder, self.broker, self.breaker = folder, GuardedMosquitto(folder).start(), {"open": True}
        self._zone = _zone_with_a_long_step()
        self.gateways = {name: Service(self._site(name)) for name in LOADS_KW}
        members = [{"name": name} for name in LOADS_KW]
        login = self.broker.login(folder, "coordinator")
        market = write_market(folder, members, timezone=self._zone, mqtt=login)
        command = [
            sys.executable,
            "-m",
            "ridethrough",
            "coordinator",
            market,
            "--state-dir",
            folder / "accounts",
        ]
        self.coordinator = Process(command, folder / "coordinator.log")
        self.houses = {name: House(self.broker.port, name) for name in LOADS_KW}
        self._closing, self._physics = threading.Event(), threading.Thread(target=self._run)

    def __enter__(self):
        for process in (self.coordinator, *self.gateways.values()):
            process.start()
        self._physics.start()
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._physics.join()
        for house in self.houses.values():
            house.client.close()
        for process in (self.coordinator, *self.gateways.values(), self.broker):
            process.stop(kill=True)

    def wait_until_trading(self):
        mill, *buyers = self.houses.values()

        def is_carried():
            return (
                mill.tie_kw < -45
                and mill.setpoint("bess")["kw"] > 55
                and not any(each.is_running for each in buyers)
            )

        wait_for(is_carried, 60, "the mill's export")

    def _site(self, name):
        folder, bess = self.folder / name, battery(unit_kwh=_STORED_KWH[name], unit_kw=_BATTERY_KW)
        diesel = genset(unit_kw=_GENSET_KW, start_seconds=2 * _START_S, cooldown_seconds=1)
        return write_site(
            folder,
            outage_rows=[(from_now(minutes=-10), from_now(hours=3))],
            name=name,
            timezone=self._zone,
            load={"series": LOADS_KW[name], "lost_load_cost_per_kwh": 10},
            grid=grid(outages=[{"file": "outages.csv"}]),
            batteries={"bess": bess},
            gensets={} if name == "mill" else {"diesel": diesel},
            control={"horizon_hours": 6},
            mqtt=self.broker.login(folder, name),
            pool={"name": "street", "tie": TIE},
            web={"port": free_port()},
        )

    def _run(self):
        """The clock of the batteries starts once every gateway is in control."""
        then_s, houses = time.monotonic(), self.houses.values()
        while not self._closing.wait(0.4):
            hours, then_s = (time.monotonic() - then_s) / 3600, time.monotonic()
            hours *= all(each.setpoint("bess") for each in houses)
            for house in houses:
                house.obey()
            line = [house for house in houses if house.is_closed]
            holder = next((house for house in line if house.setpoint("tie")["holds_voltage"]), None)
            followers = [house for house in line if holder and house is not holder]
            for house in followers:
                house.tie_kw = house.load_kw - house.battery_kw - house.genset_kw
            for house in (house for house in houses if house not in followers):
                house.tie_kw = -sum(each.tie_kw for each in followers) if house is holder else 0.0
                house.take_up(house.load_kw - house.tie_kw, hours)
            for house in houses:
                house.stored_kwh -= house.battery_kw * hours
                house.report(self.breaker)
