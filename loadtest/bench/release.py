"""This build beside an earlier release: the standard tour, the load of a CSV, live rows, crowds and parallel
coordinates. The two take turns.

Prints the figures as Markdown, and exits with 1 if this build is over a tenth slower at anything.
"""

import argparse
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import files
from marks import PARALLEL
from measure import COVERPLOT, HERE, LOADTEST, TARGET, Target, print_targets, rows_file, run_coverplot
from peers import columns

# The milliseconds that one program took in one run, by name.
Times = dict[str, float]
# A name, then this build's milliseconds and the earlier one's.
Figure = tuple[str, float, float]


def compare(programs: list[str], runs: int, measure: Callable[[str], Times]) -> list[Figure]:
    """Measures each program so many times, and returns the medians. They take turns at going first."""
    own: list[Times] = []
    earlier: list[Times] = []
    turns = [(programs[0], own), (programs[1], earlier)]
    for _ in range(runs):
        for program, times in turns:
            times.append(measure(program))
        turns.reverse()
    return [
        (name, statistics.median(run[name] for run in own), statistics.median(run[name] for run in earlier))
        for name in own[0]
    ]


def compare_tours(programs: list[str], options: argparse.Namespace) -> list[Figure]:
    path = rows_file(options.rows)
    targets = [[repr(float(column[row])) for column in columns(str(path))] for row in (0, 1)]

    def measure(program: str) -> Times:
        times = {}
        for row, target in enumerate(targets):
            tour = run_coverplot(path, target, [], program)
            times[f"tour onto row {row}: first view"] = 1e3 * tour.seconds_to_first_view
            times[f"tour onto row {row}: step p95"] = tour.step_ms(95)
            times[f"tour onto row {row}: all steps"] = 1e3 * tour.total("seconds")
        return times

    figures = compare(programs, options.runs, measure)
    path.unlink()
    return figures


def compare_csv(programs: list[str], options: argparse.Namespace) -> list[Figure]:
    paths = {size: files.write(size) for size in (options.bytes // 10, options.bytes)}

    def measure(program: str) -> Times:
        return {
            f"CSV of {size / 1e6:,.0f} MB": 1e3 * files.load([program, "inspect", "--log", "debug", str(path)])[0]
            for size, path in paths.items()
        }

    figures = compare(programs, options.runs, measure)
    for path in paths.values():
        path.unlink()
    return figures


def compare_ingest(programs: list[str], options: argparse.Namespace) -> list[Figure]:
    def measure(program: str) -> Times:
        command = [LOADTEST, "ingest", "--scratch", str(TARGET / "bench"), "--program", program]
        rates = re.findall(r"\| (ingest over [^|]+?) \| ([\d.]+)M rows/s", subprocess.check_output(command, text=True))
        return {f"10M rows, {name}": 1e4 / float(rate) for name, rate in rates}

    return compare(programs, options.load_runs, measure)


def run_load(program: str, name: str, flags: list[str]) -> Times:
    """Puts viewers on a new server that takes 100,000 rows a second, and returns their latencies."""
    with tempfile.TemporaryDirectory(dir=TARGET / "bench") as folder:
        report = Path(folder) / "report.json"
        serve = [program, "serve", "--data-dir", f"{folder}/data", "--listen", "127.0.0.1:0", "--cache", "256MB"]
        with subprocess.Popen([*serve, "--log", "error"], stdout=subprocess.PIPE, text=True) as server:
            assert server.stdout
            try:
                url = server.stdout.readline().split()[-1]
                subprocess.run([LOADTEST, "load", url, "--json", report, *flags], check=True, stdout=subprocess.DEVNULL)
            finally:
                server.terminate()
        latencies = json.loads(report.read_text())["latencies"]
    return {f"{name}: {own['name']}, {key}": own[key] for own in latencies for key in ("p50", "p99")}


def compare_crowds(programs: list[str], options: argparse.Namespace, crowds: dict[str, int]) -> list[Figure]:
    def measure(program: str) -> Times:
        times: Times = {}
        for role, count in crowds.items():
            flags = [f"--{role}", str(count), "--rows", str(options.rows), "--seconds", str(options.seconds)]
            times |= run_load(program, f"{count:,} {role}", flags)
        return times

    return compare(programs, options.load_runs, measure)


def compare_parallel(programs: list[str], options: argparse.Namespace) -> list[Figure]:
    path = rows_file(1_000_000, dimensions=8)

    def measure(program: str) -> Times:
        command = ["node", str(HERE / "marks.mjs"), str(path), json.dumps(PARALLEL)]
        report = json.loads(subprocess.check_output(command, env={**os.environ, "COVERPLOT_BINARY": program}))
        return {"parallel coordinates of 1M rows by 8, in Chromium": 1e3 * report["seconds"]}

    return compare(programs, options.load_runs, measure)


PARTS: dict[str, Callable[[list[str], argparse.Namespace], list[Figure]]] = {
    "tour": compare_tours,
    "csv": compare_csv,
    "ingest": compare_ingest,
    "parallel": compare_parallel,
    "live": lambda programs, options: compare_crowds(programs, options, {"followers": 100}),
    "crowd": lambda programs, options: compare_crowds(programs, options, {"followers": 1000, "explorers": 100}),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earlier", help="the earlier release's program")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--rows", type=int, default=100_000_000)
    parser.add_argument("--bytes", type=int, default=1_000_000_000)
    parser.add_argument("--runs", type=int, default=7, help="the tour's and the CSV's figures are medians of so many")
    parser.add_argument("--load-runs", type=int, default=3, help="the other figures are medians of so many")
    parser.add_argument("--seconds", type=int, default=30, help="the length of a run with viewers")
    options = parser.parse_args()

    targets: list[Target] = []
    print("| | this build | the earlier one |\n|---|---|---|")
    for part in options.parts:
        for name, now, before in PARTS[part]([COVERPLOT, options.earlier], options):
            print(f"| {name} | {now:,.1f} ms | {before:,.1f} ms |", flush=True)
            targets.append((name, now / before, "≤", 1.1))
    sys.exit(0 if print_targets(targets) else 1)


if __name__ == "__main__":
    main()
