"""Runs the standard tour through Coverplot and its peers, on the same rows and views.

Prints the figures and the targets as Markdown, and exits with 1 if a target is missed.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from measure import COVERPLOT, HERE, Target, median, print_targets, rows_file, run_coverplot, run_peer
from peers import columns


def run_browser(path: Path, views: list[dict[str, Any]]) -> dict[str, Any]:
    environment = {**os.environ, "COVERPLOT_BINARY": COVERPLOT}
    command = ["node", str(HERE / "browser.mjs"), str(path)]
    report: dict[str, Any] = json.loads(
        subprocess.check_output(command, input=json.dumps(views), text=True, env=environment)
    )
    return report


def memory_bandwidth() -> float:
    """The most bytes a second that all cores read, in five tries."""
    parts = [np.ones(1 << 26, np.uint64) for _ in range(os.cpu_count() or 1)]
    with ThreadPoolExecutor(len(parts)) as pool:

        def rate() -> float:
            started = time.perf_counter()
            list(pool.map(np.max, parts))
            return sum(part.nbytes for part in parts) / (time.perf_counter() - started)

        return max(rate() for _ in range(5))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=100_000_000)
    parser.add_argument("--runs", type=int, default=5, help="Coverplot's figures are medians of so many")
    parser.add_argument("--row", type=int, default=0, help="the row to zoom onto")
    options = parser.parse_args()

    small, large = rows_file(options.rows // 10), rows_file(options.rows)
    target = [repr(float(column[options.row])) for column in columns(str(large))]
    ours = [run_coverplot(large, target, []) for _ in range(options.runs)]
    tenth = [run_coverplot(small, target, []) for _ in range(options.runs)]
    tour = ours[0]
    datashader, xy = (run_peer(name, large, tour.steps) for name in ("datashader", "xy"))
    clients = [run_browser(path, tour.steps) for path in (small, large)]

    first = median(ours, lambda run: run.seconds_to_first_view)
    p50, p95 = (median(ours, lambda run: run.step_ms(50)), median(ours, lambda run: run.step_ms(95)))
    build, peak = median(ours, lambda run: run.server.build_seconds), max(run.server.peak_bytes for run in ours)
    print("| | first view from process start | of which drawing | step p50 | step p95 | tour bytes |")
    print("|---|---|---|---|---|---|")
    drawing = build + median(ours, lambda run: run.steps[0]["seconds"])
    lines = [("Coverplot", first, drawing, p50, p95, tour.total("bytes"))] + [
        (name, run.seconds_to_first_view, run.steps[0]["seconds"], run.step_ms(50), run.step_ms(95), run.total("bytes"))
        for name, run in (("Datashader", datashader), ("xy", xy))
    ]
    for name, *figures, sent in lines:
        print("| {} | {:.2f} s | {:.2f} s | {:.2f} ms | {:.0f} ms | {:.1f} MB |".format(name, *figures, sent / 1e6))

    starting, viewing = median(ours, lambda run: run.server.cpu[0]), median(ours, lambda run: run.server.cpu[1])
    pans = 100 * tour.total("bytes", "pan") / tour.total("fresh_bytes", "pan")
    held = max(step["bytes"] for step in tour.steps if step["tiles"] == 0)
    targets: list[Target] = [
        ("first view, as a part of Datashader's", first / datashader.seconds_to_first_view, "≤", 1),
        ("first view, as a multiple of xy's", first / xy.seconds_to_first_view, "≤", 1.5),
        ("steps at p50, times faster than Datashader's", datashader.step_ms(50) / p50, "≥", 200),
        ("steps at p95, times faster than Datashader's", datashader.step_ms(95) / p95, "≥", 25),
        ("processor time of the views, times less than Datashader's", datashader.total("cpu") / viewing, "≥", 30),
        ("the same with our loading and indexing", datashader.total("cpu") / (starting + viewing), "≥", 30),
        ("bytes, as a part of Datashader's", tour.total("bytes") / datashader.total("bytes"), "≤", 0.333),
        ("a 5% pan, in % of a fresh view's bytes", pans, "≤", 15),
        ("a view still held, in bytes", held, "≤", 2000),
        ("the server's peak memory, cache included, in bytes a row", peak / options.rows, "≤", 32),
        ("the client's peak memory, in MB", max(sum(own["memory"].values()) for own in clients) / 1e6, "≤", 256),
        ("the client as it is served, in KB", clients[1]["bytes"] / 1e3, "≤", 500),
        (
            "build time, as a multiple of a tenth of the rows'",
            build / median(tenth, lambda r: r.server.build_seconds),
            "≤",
            12,
        ),
        ("server memory, as the same multiple", peak / max(run.server.peak_bytes for run in tenth), "≤", 12),
    ]
    met = print_targets(targets)

    print(f"\nIndexing: {build:.2f} s. Bytes a primitive: {tour.total('bytes') / tour.total('primitives'):.2f}.")
    bandwidth, scan = memory_bandwidth(), tour.server.index_bytes / median(ours, lambda run: run.steps[0]["seconds"])
    print(f"CPU time: {starting:.1f} s to start, {viewing:.1f} s of views; Datashader {datashader.total('cpu'):.0f} s.")
    print(f"Memory is read at {bandwidth / 1e9:.1f} GB/s.")
    for name, rate in [
        ("The build takes in columns", 16 * options.rows / build),
        ("The first view scans the index", scan),
    ]:
        print(f"{name} at {rate / 1e9:.1f} GB/s, {rate / bandwidth:.2f} of that.")
    print("The longest script tasks, in ms:", clients[1]["longest"])
    print("First view of each run, in s:", *(f"{run.seconds_to_first_view:.2f}" for run in ours))
    for rows, client in zip((options.rows // 10, options.rows), clients, strict=True):
        print(
            f"Client at {rows:,} rows, in MB:", *(f"{part} {size / 1e6:.0f}" for part, size in client["memory"].items())
        )
    sys.exit(0 if met else 1)


if __name__ == "__main__":
    main()
