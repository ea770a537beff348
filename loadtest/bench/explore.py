"""Filters beside Datashader, and the standard tour in colour beside the plain one.

Prints the figures and the targets as Markdown, and exits with 1 if a target is missed.
"""

import argparse
import json
import statistics
import sys
from pathlib import Path
from typing import Any

from measure import Target, median, print_targets, rows_file, run_coverplot, run_peer, run_server
from peers import columns

TRIES = 5


def ranges(width: float) -> list[dict[str, Any]]:
    return [{"field": "value", "range": [low / 100, low / 100 + width]} for low in range(TRIES)]


def kinds(count: int) -> list[dict[str, Any]]:
    return [{"field": "kind", "oneOf": [f"k{(first + n) % 10}" for n in range(count)]} for first in range(TRIES)]


# Each is tried with other bounds or values each time, so that none has been seen before.
FILTERS = {
    "a range with 10% of the rows": ranges(0.1),
    "a range with 50%": ranges(0.5),
    "a range with 90%": ranges(0.9),
    "one category of ten": kinds(1),
    "five of ten": kinds(5),
}
STYLES: dict[str, dict[str, Any]] = {
    "plain": {},
    "by category": {"color": {"field": "kind"}},
    "by number": {"color": {"field": "value"}},
    "by category, translucent": {"color": {"field": "kind"}, "opacity": {"value": 0.1}},
}


def compare_filters(path: Path) -> list[Target]:
    predicates = [predicate for tries in FILTERS.values() for predicate in tries]
    ours, _ = run_server(path, [], "filters", [json.dumps(predicate) for predicate in predicates])
    views = [{**step, "filter": predicate} for step, predicate in zip(ours, predicates, strict=True)]
    # Its first view compiles.
    theirs = [run_peer(f"datashader-{way}", path, views[:1] + views).steps[1:] for way in ("subset", "sum")]
    print("| a new filter, to a complete view | Coverplot | Datashader, of the subset | Datashader, summing a mask |")
    print("|---|---|---|---|")
    targets: list[Target] = []
    for index, name in enumerate(FILTERS):
        tries = slice(index * TRIES, (index + 1) * TRIES)
        times = [statistics.median(step["seconds"] * 1e3 for step in steps[tries]) for steps in (ours, *theirs)]
        print(f"| {name} |", *(f"{time:,.0f} ms |" for time in times))
        targets.append((f"{name}, times faster than Datashader's quicker way", min(times[1:]) / times[0], "≥", 3))
    return targets


def compare_colours(path: Path, runs: int) -> list[Target]:
    target, spec = [repr(float(column[0])) for column in columns(str(path))], path.with_name("spec.json")
    print("\n| colour | step p50 | step p95 | tour bytes | bytes a primitive: tour | first view | server's peak |")
    print("|---|---|---|---|---|---|---|")
    targets: list[Target] = []
    plain = None
    for name, style in STYLES.items():
        spec.write_text(json.dumps(style))
        tours = [run_coverplot(path, target, ["--spec", str(spec)], awaits_pyramids=True) for _ in range(runs)]
        p50, p95 = median(tours, lambda run: run.step_ms(50)), median(tours, lambda run: run.step_ms(95))
        sent, first = tours[0].total("bytes"), tours[0].steps[0]
        each = [sent / tours[0].total("primitives"), first["bytes"] / first["primitives"]]
        peak = max(run.server.peak_bytes for run in tours) / 1e9
        print(
            f"| {name} | {p50:.2f} ms | {p95:.0f} ms | {sent / 1e6:.1f} MB |",
            *(f"{n:.2f} |" for n in each),
            f"{peak:.1f} GB |",
        )
        if plain is None:
            plain = p50
        else:
            targets.append((f"{name}: p50, as a multiple of the plain one", p50 / plain, "≤", 2))
            targets.append((f"{name}: bytes a primitive over the tour", each[0], "≤", 6))
            targets.append((f"{name}: the same in the first view, where none is held", each[1], "≤", 6))
    return targets


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=100_000_000)
    parser.add_argument("--runs", type=int, default=5, help="the tours' figures are medians of so many")
    options = parser.parse_args()
    path = rows_file(options.rows, described=True)
    sys.exit(0 if print_targets(compare_filters(path) + compare_colours(path, options.runs)) else 1)


if __name__ == "__main__":
    main()
