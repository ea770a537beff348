"""Loading a CSV of 1 GB, beside pyarrow's threaded reader and beside a tenth of the size.

Prints the figures and the targets as Markdown, and exits with 1 if a target is missed.
"""

import argparse
import os
import re
import statistics
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from measure import COVERPLOT, TARGET, print_targets

RUNS = 5
PYARROW = """
import sys, time, pyarrow.csv
start = time.perf_counter()
table = pyarrow.csv.read_csv(sys.argv[1])
print(f"read_ms={int(1e3 * (time.perf_counter() - start))}", table.num_rows, "rows")
"""


def write(size: int) -> Path:
    """An id, a time, two floats of full precision, one of two decimals, and a category."""
    path, random, rows, first = TARGET / "bench" / f"standard-{size}.csv", np.random.default_rng(1), 100_000, 0
    with path.open("wb") as file:
        while file.tell() < size:
            ids = np.arange(first, first + rows)
            columns = {
                "id": ids,
                "time": pa.array(1_893_456_000 + ids, pa.timestamp("s")),
                "x": random.normal(size=rows),
                "y": random.normal(size=rows),
                "price": random.integers(100_000, size=rows) / 100,
                "kind": pa.array([f"kind {kind}" for kind in range(10)]).take(random.integers(10, size=rows)),
            }
            pyarrow.csv.write_csv(pa.table(columns), file, pyarrow.csv.WriteOptions(include_header=first == 0))
            first += rows
    os.sync()
    return path


def load(command: list[str]) -> tuple[float, int, int]:
    """Seconds to read, as the process itself times it; its peak memory in bytes; and the rows."""
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        assert process.stdout
        said = process.stdout.read()
        peak = os.wait4(process.pid, 0)[2].ru_maxrss * 1024
    return int(re.findall(r"read_ms=(\d+)", said)[0]) / 1e3, peak, int(re.findall(r"(\d+) rows", said)[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bytes", type=int, default=1_000_000_000)
    size = parser.parse_args().bytes
    print("| | bytes | rows | time | peak memory |\n|---|---|---|---|---|")
    medians = []
    for path in (write(size // 10), write(size)):
        commands = {"Coverplot": [COVERPLOT, "inspect", "--log", "debug"], "pyarrow": [sys.executable, "-c", PYARROW]}
        runs = [[load([*command, str(path)]) for command in commands.values()] for _ in range(RUNS)]
        for name, own in zip(commands, zip(*runs, strict=True), strict=True):
            seconds, peak, rows = (statistics.median(figures) for figures in zip(*own, strict=True))
            print(
                f"| {name} | {path.stat().st_size / 1e6:,.0f} MB | {rows:,} | {seconds:.2f} s | {peak / 1e6:,.0f} MB |"
            )
            medians.append((seconds, peak))
        path.unlink()
    tenth, _, whole, peer = medians
    is_met = print_targets(
        [
            ("time, as a multiple of pyarrow's", whole[0] / peer[0], "≤", 1.5),
            ("time, as a multiple of a tenth of the size's", whole[0] / tenth[0], "≤", 12),
            ("memory, as the same multiple", whole[1] / tenth[1], "≤", 12),
        ]
    )
    sys.exit(0 if is_met else 1)


if __name__ == "__main__":
    main()
