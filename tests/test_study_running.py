"""Running many plans: in real processes, on a real Dask scheduler, and across interruptions."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date, timedelta

import psutil
import pytest
from sites import battery, cli
from studies import FUEL, csv_rows, study, village

from adapters.host import workers
from adapters.outputs.study_store import RowStore, digest
from adapters.sites.site_data import read_site
from adapters.sites.study_examples import write_study_example
from config.assets import Battery
from config.errors import InputError
from controller.forecasts.history import KEPT_DAYS
from model.calendar import Calendar
from planner.studies.tasks import Job, Status, days_off_in
from ridethrough.commands.study.common import problem_of
from ridethrough.commands.study.runner import Runner

VARY = "--vary", f"{FUEL}=0.5:2.5:0.25"


@pytest.fixture(scope="module")
def local_rows(tmp_path_factory):
    return study("sweep", village(tmp_path_factory.mktemp("local")), *VARY)["rows"]


@contextmanager
def started(*words, **options):
    command = [sys.executable, *map(str, words)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def sweeping(site, *words):
    return started(
        "-m", "ridethrough", "study", "sweep", site, *VARY, "--out", site.parent / "out", "--json", *words
    )


def eventually(is_so):
    deadline_s = time.monotonic() + 120
    while not is_so():
        assert time.monotonic() < deadline_s
        time.sleep(0.02)


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_finished_rows_survive_and_no_worker_does(tmp_path, local_rows, stop):
    site = village(tmp_path)
    with sweeping(site, "--processes", 1) as process:
        assert "s left" in next(line for line in process.stderr if "2 of 9 done" in line)
        children = psutil.Process(process.pid).children()
        process.send_signal(stop)
        process.wait(60)
        eventually(lambda: all(map(has_ended, children)))
    if stop == signal.SIGINT:
        assert process.returncode == 1
        assert {row["status"] for row in csv_rows(tmp_path / "out/study.csv")} == {"ok", "unfinished"}
    summary = study("sweep", site, *VARY)
    assert 2 <= summary["reused"] < 9
    assert summary["rows"] == local_rows


def test_a_row_is_done_again_only_if_its_inputs_changed(tmp_path):
    site = village(tmp_path, {"years": 1, "step_minutes": 1440}, holidays={"country": "CH"})

    def computed(prices="1,2"):
        return study("sweep", site, "--vary", f"{FUEL}={prices}")["computed"]

    def edit(path, old, new):
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new, 1))

    assert (computed(), computed("2,1,3")) == (2, 1)
    edit(site, "fuel_price_per_l: 1.2", "fuel_price_per_l: 7  # the sweep sets this anyway")
    assert computed() == 0
    edit(tmp_path / "meter.csv", "T05:00:00+00:00,", "T05:00:00+00:00,1")
    assert computed() == 2
    edit(site, "country: CH", "country: ZA")
    assert computed() == 2
    for path in (tmp_path / "out/.rows").iterdir():
        path.write_bytes(path.read_bytes()[:50])
    assert computed() == 2


def test_a_default_that_is_written_out_is_another_input():
    keys = battery(life_cycles=1000, costs={"capital_per_unit": 9000, "life_years": 9})
    derived, free = Battery.model_validate(keys), Battery.model_validate(keys | {"wear_cost_per_kwh": 0})
    assert derived.steering_wear_per_kwh > free.steering_wear_per_kwh
    assert digest(Battery.model_validate(keys)) == digest(derived) != digest(free)


@pytest.mark.parametrize("days_on", [-KEPT_DAYS - 1, 0, 31])
def test_a_holiday_that_the_controller_remembers_or_foresees_is_an_input(days_on):
    day = date(2024, 6, 1)
    start_s = Calendar("UTC").midnight_s(day)
    assert days_off_in(Calendar("UTC", {day + timedelta(days=days_on)}), start_s, start_s + 86400).any()


@dataclass(frozen=True)
class Mishap:
    kind: str
    result_type, memory_mb, days_off = str, 1, ()

    def run(self, lessons, threads):
        if self.kind == "dies":
            os.kill(os.getpid(), signal.SIGKILL)
        return self.kind * (1 // (self.kind != "raises")), b""


def test_a_task_that_raises_or_whose_process_dies_is_a_marked_row(tmp_path):
    dying = Job(Mishap("dies"))
    with workers.workers_for(None, 1) as processes:
        jobs = [Job(Mishap("raises")), dying, Job(Mishap("works"), [dying])]
        raised, died, worked = Runner(processes, RowStore(tmp_path)).run("", jobs)
    assert (raised.status, died.status, worked.result) == (Status.FAILED, Status.FAILED, "works")
    assert "ZeroDivisionError" in raised.note
    assert len(list((tmp_path / ".rows").iterdir())) == 1  # failures are tried again


def test_processes_keep_within_a_containers_cores_and_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_CGROUP", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16))
    limits = {"cpu.max": "400000 100000", "memory.max": 600 * 2**20, "memory.current": 550 * 2**20}
    limits["memory.stat"] = f"active_file 0\ninactive_file {450 * 2**20}\n"
    for name, limit in limits.items():
        (tmp_path / name).write_text(str(limit))
    with workers.workers_for(None, None) as processes:
        assert [processes.room(memory_mb) for memory_mb in (10, 150, 9000)] == [4, 2, 1]


def test_dask_gives_the_local_rows_though_a_worker_is_killed(tmp_path, local_rows):
    distributed = pytest.importorskip("distributed")
    site = village(tmp_path)
    quiet = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=0, processes=True, dashboard_address="127.0.0.1:0", host="127.0.0.1", scheduler_kwargs=quiet
    ) as cluster:
        address, scheduler = cluster.scheduler_address, cluster.scheduler
        worker = (
            "-m",
            "distributed.cli.dask_worker",
            address,
            "--host",
            "127.0.0.1",
            "--nthreads",
            1,
            "--no-nanny",
        )
        worker += (
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--local-directory",
            tmp_path / "dask",
        )
        with started(*worker) as one, started(*worker) as other:
            eventually(lambda: len(scheduler.workers) == 2)
            with sweeping(site, "--scheduler", address) as process:
                next(line for line in process.stderr if "0 of 9 done" in line)
                for name in ("site.yaml", "meter.csv"):  # the workers must do without them
                    (tmp_path / name).unlink()
                eventually(lambda: any(each.processing for each in list(scheduler.workers.values())))
                busy = next(each.pid for each in list(scheduler.workers.values()) if each.processing)
                {one.pid: one, other.pid: other}[busy].kill()
                summary = json.loads(process.communicate(timeout=300)[0])
            assert len(scheduler.workers) == 1
    assert summary["rows"] == local_rows


@contextmanager
def cluster_with_no_worker():
    distributed, config = pytest.importorskip("distributed"), pytest.importorskip("dask.config")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=0,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        scheduler_kwargs=local | {"dashboard": False},
        worker_dashboard_address="127.0.0.1:0",
        **local,
    ) as cluster:
        yield cluster
        with suppress(OSError), config.set({"distributed.comm.timeouts.connect": "0.2s"}):
            cluster.close()  # which would long wait for a scheduler that is gone


def version_elsewhere_older(_):
    return "2" if threading.current_thread() is threading.main_thread() else "1"


@pytest.mark.parametrize("who", ["the scheduler", "the worker"])
def test_another_version_is_refused_also_on_a_worker_that_joins_late(monkeypatch, who):
    with cluster_with_no_worker() as cluster, workers.workers_for(cluster.scheduler_address, None) as dask:
        if who == "the worker":
            assert dask.room(1) == 0
            cluster.scale(1)
            cluster.wait_for_workers(1)
        monkeypatch.setattr(workers, "version", version_elsewhere_older)
        with pytest.raises(InputError, match=f"{who} .*has Ridethrough 1. Install 2"):
            dask.room(1)


def test_a_lost_scheduler_is_named_and_its_task_is_not_kept_as_failed(tmp_path):
    with cluster_with_no_worker() as cluster, workers.workers_for(cluster.scheduler_address, None) as dask:
        submit, room = dask.submit, dask.room

        def submit_and_lose(*task):
            future = submit(*task)
            cluster.sync(cluster.scheduler.close)
            dask.room = room
            return future

        dask.submit, dask.room = submit_and_lose, lambda _: 1  # with no worker, the task stays under way
        with pytest.raises(ConnectionError, match="scheduler is gone"):
            Runner(dask, RowStore(tmp_path)).run("", [Job(Mishap("works"))])
    assert not list(tmp_path.glob(".rows/*"))


def test_an_address_that_is_no_scheduler_exits_2(tmp_path):
    pytest.importorskip("distributed")
    done = cli(
        "study",
        "sweep",
        village(tmp_path),
        *VARY,
        "--out",
        tmp_path / "out",
        "--scheduler",
        "nonsense://127.0.0.1:1",
    )
    assert (done.returncode, done.stderr.count("Error: ")) == (2, 1)
    assert "no Dask scheduler answers" in done.stderr


@pytest.mark.parametrize(
    ("name", "mean_kw"),
    [
        ("olivier", 1438390 / 84 / 24),
        ("nair", 8.48),
        ("akindeji", 13033.71 / 24),
        ("sawwas", 25976584 / 8760),
        ("farzanehnia", 48),
    ],
)
def test_each_example_is_a_site_to_plan_with_its_studys_load(tmp_path, name, mean_kw):
    sites = write_study_example(name, tmp_path)
    problem, notes = problem_of(read_site(sites[-1]))
    assert len(sites) == (7 if name == "olivier" else 1)
    assert {note.partition(":")[0] for note in notes} == {"Assumed"}
    assert problem.futures[0].records.load_kw.mean == pytest.approx(
        mean_kw, rel=0.05 if name == "farzanehnia" else 1e-3
    )
    sites[0].write_text("mine")
    with pytest.raises(InputError, match="would be lost"):
        write_study_example(name, tmp_path)
