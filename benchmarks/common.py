"""What the benchmarks share: the real-data folder, timed commands, and peers in environments of their own."""

import json
import os
import subprocess
import sys
import time
import venv
from pathlib import Path
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command sets it
ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
RIDETHROUGH = Path(sys.executable).with_name("ridethrough")


class Timed(NamedTuple):
    result: dict
    seconds: float
    peak_mb: float


def require_shared():
    if not SHARED.is_dir():
        print("Skipped: the real-data cases are not in ../shared.")
        sys.exit(0)


def timed(*command, stdin=""):
    """Run a command that prints JSON."""
    began = time.perf_counter()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([str(word) for word in command], text=True, **pipes) as process:
        process.stdin.write(stdin)
        process.stdin.close()
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if "{" not in output:
        sys.exit(f"{' '.join(map(str, command))} printed no result (status {status}). Run it to see why.")
    result = json.loads(output[output.rfind("\n{") + 1 :])
    return Timed(result, time.perf_counter() - began, usage.ru_maxrss / 1024)


def referee(*arguments):
    return timed(sys.executable, SHARED / "tools/referee.py", *arguments)


def peer_python(name, requirement):
    folder = ROOT / f".venv-{name}"
    if not (folder / ".installed").exists():
        venv.create(folder, with_pip=True, clear=True)
        subprocess.run([folder / "bin/pip", "install", "--quiet", requirement], check=True)
        (folder / ".installed").touch()
    return folder / "bin/python"


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
