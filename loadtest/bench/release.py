"""The standard tour and the load of a CSV, beside those of an earlier release. The two builds take turns.

Prints the figures as Markdown, and exits with 1 if this build is over a tenth slower at anything.
"""

import argparse
import statistics
import sys
from collections.abc import Callable

import files
from measure import COVERPLOT, ServerTour, Target, median, print_targets, rows_file, run_coverplot
from peers import columns

TOUR_FIGURES: dict[str, Callable[[ServerTour], float]] = {
    "first view": lambda run: 1e3 * run.seconds_to_first_view,
    "step p95": lambda run: run.step_ms(95),
    "all steps": lambda run: 1e3 * run.total("seconds"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earlier", help="the earlier release's program")
    parser.add_argument("--rows", type=int, default=100_000_000)
    parser.add_argument("--bytes", type=int, default=1_000_000_000)
    parser.add_argument("--runs", type=int, default=7, help="each figure is a median of so many")
    options = parser.parse_args()
    programs = [COVERPLOT, options.earlier]

    # A name, then this build's milliseconds and the earlier one's.
    figures: list[tuple[str, float, float]] = []
    path = rows_file(options.rows)
    for row in (0, 1):
        target = [repr(float(column[row])) for column in columns(str(path))]
        tours = [[run_coverplot(path, target, [], program) for program in programs] for _ in range(options.runs)]
        for name, figure in TOUR_FIGURES.items():
            now, before = (median(list(own), figure) for own in zip(*tours, strict=True))
            figures.append((f"tour onto row {row}: {name}", now, before))
    path.unlink()

    for size in (options.bytes // 10, options.bytes):
        path = files.write(size)
        commands = [[program, "inspect", "--log", "debug", str(path)] for program in programs]
        loads = [[files.load(command)[0] for command in commands] for _ in range(options.runs)]
        now, before = (1e3 * statistics.median(own) for own in zip(*loads, strict=True))
        figures.append((f"CSV of {size / 1e6:,.0f} MB", now, before))
        path.unlink()

    print("| | this build | the earlier one |\n|---|---|---|")
    for name, now, before in figures:
        print(f"| {name} | {now:,.0f} ms | {before:,.0f} ms |")
    targets: list[Target] = [(name, now / before, "≤", 1.1) for name, now, before in figures]
    sys.exit(0 if print_targets(targets) else 1)


if __name__ == "__main__":
    main()
