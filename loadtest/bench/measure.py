"""Runs Coverplot and its peers in processes of their own. It reads memory from /proc, so it needs Linux."""

import json
import math
import os
import re
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
TARGET = HERE.parent.parent / "target"
# A name, a figure, "≤" or "≥", and a limit.
Target = tuple[str, float, str, float]
COVERPLOT, LOADTEST = (str(TARGET / "release" / name) for name in ("coverplot", "loadtest"))


@dataclass
class Tour:
    """The first step is the first view."""

    seconds_to_first_view: float
    steps: list[dict[str, Any]]

    def step_ms(self, percent: int) -> float:
        times = sorted(step["seconds"] * 1e3 for step in self.steps[1:])
        return float(times[math.ceil(len(times) * percent / 100) - 1])

    def total(self, key: str, kind: str | None = None) -> float:
        return float(sum(step[key] for step in self.steps if kind in (None, step.get("kind"))))


@dataclass
class Server:
    started: float
    build_seconds: float
    index_bytes: int
    peak_bytes: int
    # The processor's seconds until it was listening, and since.
    cpu: tuple[float, float]


@dataclass
class ServerTour(Tour):
    server: Server


def rows_file(rows: int, line: str | None = None, described: bool = False, dimensions: int | None = None) -> Path:
    path = TARGET / "bench" / f"standard-{line or dimensions or 'clusters'}-{rows}.arrow"
    flags = ["--line", line] if line else ["--described"] if described else []
    flags += ["--dimensions", str(dimensions)] if dimensions else []
    subprocess.run([LOADTEST, "generate", path, "--rows", str(rows), *flags], check=True)
    # Otherwise the system would write it out during the measurements.
    os.sync()
    return path


def cpu_seconds(process: int) -> float:
    return sum(map(int, Path(f"/proc/{process}/stat").read_text().split()[13:15])) / os.sysconf("SC_CLK_TCK")


def run_server(
    path: Path, flags: list[str], command: str, arguments: list[str], program: str = COVERPLOT
) -> tuple[Any, Server]:
    """Runs a command of loadtest against a new server, so that nothing is cached from an earlier one."""
    started = time.time()
    serve = [program, "serve", str(path), "--listen", "127.0.0.1:0", "--ephemeral", *flags]
    with subprocess.Popen(serve, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as server:
        assert server.stdout and server.stderr
        try:
            url = server.stdout.readline().split()[-1]
            ready = cpu_seconds(server.pid)
            report = json.loads(subprocess.check_output([LOADTEST, command, url, path.stem, *arguments]))
            cpu = (ready, cpu_seconds(server.pid) - ready)
            status = Path(f"/proc/{server.pid}/status").read_text()
        finally:
            server.terminate()
        log = server.stderr.read()
    build_ms, index_bytes = (int(re.findall(rf"index_{unit}=(\d+)", log)[0]) for unit in ("ms", "bytes"))
    peak = int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024
    return report, Server(started, build_ms / 1e3, index_bytes, peak, cpu)


def run_coverplot(
    path: Path, target: list[str], flags: list[str], program: str = COVERPLOT, awaits_pyramids: bool = False
) -> ServerTour:
    arguments = ["--json", "--at", *target, *(["--pyramids"] if awaits_pyramids else [])]
    report, server = run_server(path, flags, "tour", arguments, program)
    return ServerTour(report["first_view_at"] - server.started, report["steps"], server)


def run_peer(name: str, path: Path, views: list[dict[str, Any]]) -> Tour:
    started = time.time()
    command = [sys.executable, "-W", "ignore", str(HERE / "peers.py"), name, str(path)]
    report = json.loads(subprocess.check_output(command, input=json.dumps(views), text=True))
    return Tour(report["first_view_at"] - started, report["steps"])


def run_browser(script: str, path: Path, views: list[dict[str, Any]]) -> Any:
    """Runs one of the scripts that take Chromium through some views."""
    command, environment = ["node", str(HERE / script), str(path)], {**os.environ, "COVERPLOT_BINARY": COVERPLOT}
    return json.loads(subprocess.check_output(command, input=json.dumps(views), text=True, env=environment))


def median(runs: list[ServerTour], figure: Callable[[ServerTour], float]) -> float:
    return statistics.median(map(figure, runs))


def print_targets(targets: list[Target]) -> bool:
    """Returns whether all are met."""
    print("\n| | measured | target | |\n|---|---|---|---|")
    met = [value <= limit if sign == "≤" else value >= limit for _, value, sign, limit in targets]
    for (name, value, sign, limit), holds in zip(targets, met, strict=True):
        print(f"| {name} | {value:,.{2 if value < 10 else 0}f} | {sign} {limit} | {'met' if holds else 'missed'} |")
    return all(met)
