"""Every policy on every control case, through the installed command, judged by the referee.

python benchmarks/control.py [--policies mpc backup] [--sites campus village]
"""

import argparse
import tempfile
from pathlib import Path

import yaml
from common import RIDETHROUGH, SHARED, referee, require_shared, row, timed
from further_sites import write_further_sites

from controller.policies import POLICIES


def campus_variants(folder):
    source = SHARED / "cases/campus"
    for name in ("campus-changeover", "campus-no-notice"):
        site = yaml.safe_load((source / "site.yaml").read_text())
        if name == "campus-changeover":
            del site["gensets"]["diesel"]["parallel"]
        else:
            site["grid"]["outages"][0]["notice_hours"] = 0
        (folder / name).mkdir()
        for data in source.glob("*.csv"):
            (folder / name / data.name).symlink_to(data)
        (folder / name / "site.yaml").write_text(yaml.safe_dump(site))
        yield folder / name / "site.yaml"


def main():
    require_shared()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--policies", nargs="+", choices=POLICIES, default=POLICIES)
    parser.add_argument("--sites", nargs="+")
    asked = parser.parse_args()
    row("Site", "Policy", "Cost", "Over the bound", "Lost, kWh", "Seconds", "Peak MB", "Referee")
    with tempfile.TemporaryDirectory() as name:
        folder, out = Path(name), Path(name) / "out"
        cases = [SHARED / f"cases/{case}/site.yaml" for case in ("campus", "island", "depot")]
        for site in (*cases, *campus_variants(folder), *write_further_sites(folder)):
            for policy in asked.policies if site.parent.name in (asked.sites or [site.parent.name]) else ():
                run = timed(RIDETHROUGH, "simulate", site, "--policy", policy, "--out", out, "--json")
                verdict = referee("dispatch", site, out / "dispatch.csv").result
                agrees = abs(run.result["cost"]["total"] / verdict["total"] - 1) <= 1e-4
                faults = verdict["broken"] + ([] if agrees else ["the totals differ"])
                figures = f"{verdict['total']:,.0f}", f"{verdict['over_bound']:.2%}", verdict["unserved_kwh"]
                row(
                    site.parent.name,
                    policy,
                    *figures,
                    f"{run.seconds:.0f}",
                    f"{run.peak_mb:.0f}",
                    faults or "passed",
                )
                for signal, skill in run.result["forecasts"].items():
                    row("", f"forecast of {signal}", *(f"{key} {value:.2f}" for key, value in skill.items()))


if __name__ == "__main__":
    main()
