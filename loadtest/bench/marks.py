"""A splatterplot and parallel coordinates in Chromium, beside a tenth of their rows and beside plotly.js.

Prints the figures and the targets as Markdown, and exits with 1 if a target is missed.
"""

import argparse
import json
import os
import subprocess
import sys
from typing import Any

from measure import COVERPLOT, HERE, TARGET, Target, print_targets, rows_file

PLOTLY = TARGET / "bench" / "node" / "node_modules" / "plotly.js-dist-min" / "plotly.min.js"
SPLATTER = {"mark": "splatter", "x": {"field": "d0"}, "y": {"field": "d1"}, "color": {"field": "group"}}
PARALLEL = {"mark": "parallel", "dimensions": [{"field": f"d{index}"} for index in range(8)]}


def draw(rows: int, dimensions: int, spec: dict[str, Any], *peer: str) -> dict[str, Any]:
    command = ["node", str(HERE / "marks.mjs"), str(rows_file(rows, dimensions=dimensions)), json.dumps(spec), *peer]
    report: dict[str, Any] = json.loads(
        subprocess.check_output(command, env={**os.environ, "COVERPLOT_BINARY": COVERPLOT})
    )
    report["memory"] = sum(report["memory"].values())
    cells = (
        ["", "", ""]
        if peer
        else [
            f"{report['primitivesHeld']:,}",
            f"{report['bytesReceived'] / 1e6:.2f} MB",
            f"{report['memory'] / 1e6:.0f} MB",
        ]
    )
    seconds = f"{'unfinished after ' if 'isStopped' in report else ''}{report['seconds']:.1f} s"
    print(
        f"| {'plotly.js' if peer else spec['mark']} | {rows:,} | {seconds} |",
        *(f"{cell} |" for cell in cells),
        flush=True,
    )
    return report


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--splatter-rows", type=int, default=50_000_000)
    parser.add_argument("--parallel-rows", type=int, default=10_000_000, help="plotly.js draws a tenth of them")
    parser.add_argument("--patience", type=float, default=5, help="plotly.js is stopped after so many times our time")
    options = parser.parse_args()
    print("| | rows | to a complete picture | primitives | bytes | client's peak |\n|---|---|---|---|---|---|")
    targets: list[Target] = []
    plots: list[tuple[int, int, dict[str, Any]]] = [
        (options.splatter_rows, 2, SPLATTER),
        (options.parallel_rows, 8, PARALLEL),
    ]
    for rows, dimensions, spec in plots:
        tenth, whole = (draw(count, dimensions, spec) for count in (rows // 10, rows))
        for key, name in [("bytesReceived", "bytes"), ("memory", "the client's memory")]:
            targets.append(
                (f"{spec['mark']}: {name}, as a multiple of a tenth of the rows'", whole[key] / tenth[key], "≤", 2)
            )
    peer = draw(rows // 10, dimensions, spec, str(PLOTLY), str(options.patience * tenth["seconds"]))
    targets.append(
        (
            "parallel: a complete picture, times sooner at least than plotly.js",
            peer["seconds"] / tenth["seconds"],
            "≥",
            3,
        )
    )
    sys.exit(0 if print_targets(targets) else 1)


if __name__ == "__main__":
    main()
