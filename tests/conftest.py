import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command sets it, before NumPy loads

import pytest
from servers import Influx, Mosquitto


@pytest.fixture
def mosquitto(tmp_path):
    broker = Mosquitto(tmp_path).start()
    yield broker
    broker.stop()


@pytest.fixture
def influx(tmp_path, monkeypatch):
    monkeypatch.setenv("TEST_INFLUX_TOKEN", Influx.TOKEN)
    database = Influx(tmp_path).start()
    database.settings["token_env"] = "TEST_INFLUX_TOKEN"
    yield database
    database.stop()
