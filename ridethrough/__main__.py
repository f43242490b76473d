"""The entry point, for `ridethrough` and for `python -m ridethrough`."""

import atexit
import gc
import os
import sys
from pathlib import Path


def main() -> None:
    _prefer_own_packages()
    # The arrays here are small, and a pool of BLAS threads would only spin beside the solver.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    atexit.register(gc.freeze)  # or leaving takes half a second, to walk objects that are about to go
    from ridethrough.cli import run_cli

    run_cli()


def _prefer_own_packages() -> None:
    """A user's own `config.py` or `model/` in the working folder must not stand in for ours."""
    here = Path.cwd().resolve()
    if here != Path(__file__).resolve().parent.parent:
        sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != here]


if __name__ == "__main__":
    main()
