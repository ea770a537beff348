"""Times views of a dataset and of a tenth of it, on servers that have built their pyramids and have no tile cache.

Prints the figures and the targets as Markdown, and exits with 1 if a target is missed.
"""

import argparse
import sys

from measure import Target, print_targets, rows_file, run_server
from peers import columns

VIEWS = ["the fitted view", "x alone zoomed 4x", "x alone zoomed 16x", "x alone zoomed 64x"]


def time_views(rows: int) -> list[float]:
    """The milliseconds of each view, for a viewer that holds nothing."""
    path = rows_file(rows)
    x = columns(str(path))[0]
    # The fitted view is a little longer than the extent, so this ends the zooms after the last that is wanted.
    shortest = float(x.max() - x.min()) / 4 ** (len(VIEWS) - 1)
    arguments = ["--at", repr(float(x[0])), "--until", str(shortest), "--size", "1000", "600", "--pyramids", str(rows)]
    steps, _ = run_server(path, ["--cache", "0"], "zooms", arguments)
    path.unlink()
    return [1e3 * step["seconds"] for step in steps]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=300_000_000)
    options = parser.parse_args()

    few, many = time_views(options.rows // 10), time_views(options.rows)
    print(f"| | {options.rows // 10:,} rows | {options.rows:,} rows |\n|---|---|---|")
    targets: list[Target] = []
    for name, with_few, with_many in zip(VIEWS, few, many, strict=True):
        print(f"| {name} | {with_few:.1f} ms | {with_many:.1f} ms |")
        targets.append((f"{name}, as a multiple of a tenth of the rows'", with_many / with_few, "≤", 2))
    sys.exit(0 if print_targets(targets) else 1)


if __name__ == "__main__":
    main()
