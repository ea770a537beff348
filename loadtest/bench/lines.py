"""Measures line plots beside tsdownsample and Datashader, on the same rows and views.

Prints the figures and the targets as Markdown, and exits with 1 if a target is missed.
"""

import argparse
import statistics
import subprocess
import sys
from pathlib import Path

from measure import LOADTEST, Target, Tour, median, print_targets, rows_file, run_coverplot, run_peer, run_server
from peers import columns

REPEATS = 15


def flags(line: str) -> list[str]:
    return ["--mark", "line", *(["--color", "series"] if line == "bundle" else [])]


def growth(line: str, path: Path, rows: int, runs: int) -> Target:
    """The build time beside that of a tenth of the rows."""
    tenth = rows_file(rows // 10, line)
    large, small = (
        statistics.median(
            run_server(file, flags(line), "zooms", ["--at", "0", "--until", str(10**18)])[1].build_seconds
            for _ in range(runs)
        )
        for file in (path, tenth)
    )
    tenth.unlink()
    return (f"{line}: build time, {large * 1e3:.0f} ms, as a multiple of a tenth of the rows'", large / small, "≤", 13)


def one_series(rows: int, runs: int) -> list[Target]:
    path = rows_file(rows, "series")
    # In turns, so that a change in the machine's speed falls on both.
    rounds, peers = [], []
    for _ in range(runs):
        steps, server = run_server(path, [*flags("series"), "--cache", "0"], "zooms", ["--at", str(rows // 3)])
        rounds.append(steps)
        peers.append(run_peer("tsdownsample", path, [step for step in steps for _ in range(REPEATS)]).steps)
    theirs = []
    for index, step in enumerate(steps):
        step["seconds"] = statistics.median(run[index]["seconds"] for run in rounds)
        theirs.append(statistics.median(each["seconds"] for run in peers for each in run[index * REPEATS :][:REPEATS]))
    print("\n| samples in view | Coverplot | bytes | tsdownsample |\n|---|---|---|---|")
    for step, seconds in zip(steps, theirs, strict=True):
        samples = min(rows, step["x"][1] - step["x"][0])
        print(f"| {samples:,.0f} | {step['seconds'] * 1e3:.2f} ms | {step['bytes']:,} | {seconds * 1e3:.2f} ms |")
    slowest = max(step["seconds"] for step in steps)
    targets = [
        ("series: the whole view, times faster than tsdownsample's", theirs[0] / steps[0]["seconds"], "≥", 20),
        ("series: the slowest zoom level, as a part of tsdownsample's whole view", slowest / theirs[0], "≤", 1),
        ("series: the largest step, in KB", max(step["bytes"] for step in steps) / 1e3, "≤", 100),
        ("series: the index, in bytes a sample", server.index_bytes / rows, "≤", 2),
        growth("series", path, rows, runs),
    ]
    path.unlink()
    return targets


def tour(line: str, rows: int, runs: int) -> list[Target]:
    path = rows_file(rows, line)
    # Halfway along the line, or along the series in the middle.
    target = [repr(float(column[rows // 2 + 500])) for column in columns(str(path))]
    ours = [run_coverplot(path, target, flags(line)) for _ in range(runs)]
    steps = ours[0].steps
    peer = run_peer("datashader-line", path, steps)

    def fetching_ms(run: Tour) -> float:
        pairs = zip(run.steps[1:], steps[1:], strict=True)
        return float(statistics.median(own["seconds"] for own, step in pairs if step["tiles"]) * 1e3)

    first, p50 = median(ours, lambda run: run.seconds_to_first_view), median(ours, lambda run: run.step_ms(50))
    drawing = median(ours, lambda run: run.server.build_seconds + run.steps[0]["seconds"])
    own = (first, drawing, p50, median(ours, fetching_ms), median(ours, lambda run: run.step_ms(95)))
    theirs = (
        peer.seconds_to_first_view,
        peer.steps[0]["seconds"],
        peer.step_ms(50),
        fetching_ms(peer),
        peer.step_ms(95),
    )
    for name, figures, run in (("Coverplot", own, ours[0]), ("Datashader", theirs, peer)):
        cells = "{:.2f} s | {:.2f} s | {:.2f} ms | {:.0f} ms | {:.0f} ms".format(*figures)
        print(f"| {line} | {name} | {cells} | {run.total('bytes') / 1e6:.1f} MB |", flush=True)

    if line == "segments":
        kept = int(subprocess.check_output([LOADTEST, "kept", "--rows", str(rows)]))
        targets: list[Target] = [
            (
                f"segments: kept at the fitted view, as {steps[0]['primitives']:,} pieces, in %",
                100 * kept / rows,
                "≤",
                10,
            ),
            ("segments: first view, as a part of Datashader's", first / peer.seconds_to_first_view, "≤", 1),
        ]
    else:
        faster = (f"{line}: steps at p50, times faster than Datashader's", peer.step_ms(50) / p50, "≥", 20)
        targets = [faster, growth(line, path, rows, runs)]
    path.unlink()
    return targets


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=100_000_000, help="of the series and the walk")
    parser.add_argument("--runs", type=int, default=5, help="Coverplot's figures are medians of so many")
    options = parser.parse_args()

    targets = one_series(options.rows, options.runs)
    print("\n| rows | | first view | of which drawing | step p50 | p50 with new tiles | step p95 | tour bytes |")
    print("|---|---|---|---|---|---|---|---|")
    for line, rows in (("walk", options.rows), ("bundle", options.rows // 10), ("segments", options.rows // 100 + 1)):
        targets += tour(line, rows, options.runs)
    sys.exit(0 if print_targets(targets) else 1)


if __name__ == "__main__":
    main()
