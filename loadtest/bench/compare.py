"""Runs the standard tour onto several rows through Coverplot and its peers, on the same rows and views.

Prints the figures and the targets as Markdown, and exits with 1 if a target is missed.
"""

import argparse
import statistics
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from measure import ServerTour, Target, Tour, median, print_targets, rows_file, run_browser, run_coverplot, run_peer
from peers import columns

# The steps of the tour that are pans of 5%. The one before them is also a zoom.
PANS = range(14, 33)
# A whole view at the same level as those.
VIEW_OF_PANS = 5


@dataclass
class RowTours:
    """The tours that zoom onto one row."""

    row: int
    ours: list[ServerTour]
    datashader: Tour
    xy: Tour
    # For each step in Chromium: its seconds, and the vertices and fragments that were drawn.
    browser: list[dict[str, float]]

    def own(self, figure: Callable[[ServerTour], float]) -> float:
        return median(self.ours, figure)

    def part_of_datashader(self, step: int) -> float:
        return float(self.browser[step]["seconds"] / self.datashader.steps[step]["seconds"])

    def slowest_zoom(self) -> int:
        zooms = [step for step in range(1, len(self.browser)) if step not in PANS]
        return max(zooms, key=lambda step: self.browser[step]["seconds"])

    def median_pan(self) -> int:
        return sorted(PANS, key=self.part_of_datashader)[len(PANS) // 2]

    def drawn_by_pans(self, key: str) -> float:
        """The mean of the pans, in % of a whole view."""
        return 100 * statistics.mean(self.browser[step][key] for step in PANS) / self.browser[VIEW_OF_PANS][key]


def run_tours(path: Path, row: int, runs: int) -> RowTours:
    target = [repr(float(column[row])) for column in columns(str(path))]
    ours = [run_coverplot(path, target, [], awaits_pyramids=True) for _ in range(runs)]
    datashader, xy = (run_peer(name, path, ours[0].steps) for name in ("datashader", "xy"))
    return RowTours(row, ours, datashader, xy, run_browser("gestures.mjs", path, ours[0].steps))


def later_steps_ms(tour: Tour) -> float:
    return float(1e3 * (tour.total("seconds") - tour.steps[0]["seconds"]))


def print_servers(tours: list[RowTours]) -> None:
    print("| row | step p50 | step p95 | Datashader's p95 | xy's | all steps | xy's | bytes | Datashader's |")
    print("|---|---|---|---|---|---|---|---|---|")
    for own in tours:
        p95 = [own.own(lambda run: run.step_ms(95)), own.datashader.step_ms(95), own.xy.step_ms(95)]
        times = [f"{ms:,.0f} ms" for ms in [*p95, own.own(later_steps_ms), later_steps_ms(own.xy)]]
        sent = [f"{tour.total('bytes') / 1e6:.1f} MB" for tour in (own.ours[0], own.datashader)]
        print("|", " | ".join([str(own.row), f"{own.own(lambda run: run.step_ms(50)):.2f} ms", *times, *sent]), "|")


def print_browsers(tours: list[RowTours]) -> None:
    print("\n| row | slowest zoom | Datashader's | median pan | Datashader's | slowest pan | vertices | fragments |")
    print("|---|---|---|---|---|---|---|---|")
    for own in tours:
        steps = (own.slowest_zoom(), own.median_pan())
        seconds = [tour[step]["seconds"] for step in steps for tour in (own.browser, own.datashader.steps)]
        times = [f"{1e3 * time:,.0f} ms" for time in [*seconds, max(own.browser[step]["seconds"] for step in PANS)]]
        drawn = [f"{own.drawn_by_pans(key):.1f}%" for key in ("vertices", "fragments")]
        print("|", " | ".join([str(own.row), *times, *drawn]), "|")


def print_first_views(tours: list[RowTours]) -> list[float]:
    """Returns the seconds of Coverplot, Datashader and xy."""
    programs: dict[str, list[Tour]] = {
        "Coverplot": [run for own in tours for run in own.ours],
        "Datashader": [own.datashader for own in tours],
        "xy": [own.xy for own in tours],
    }
    firsts = {name: statistics.median(run.seconds_to_first_view for run in runs) for name, runs in programs.items()}
    print("\nFrom process start to the first view:", ", ".join(f"{name} {time:.2f} s" for name, time in firsts.items()))
    return list(firsts.values())


def targets_of_rows(tours: list[RowTours]) -> list[Target]:
    """Each is the figure of the row that is furthest from the target."""
    figures: list[tuple[str, Callable[[RowTours], float], str, float]] = [
        ("steps at p50, times faster than Datashader's", lambda own: times_faster(own, 50), "≥", 200),
        ("steps at p95, times faster than Datashader's", lambda own: times_faster(own, 95), "≥", 50),
        ("all steps, as a multiple of xy's", lambda own: own.own(later_steps_ms) / later_steps_ms(own.xy), "≤", 1),
        (
            "the same with the first view, from process start",
            lambda own: own.own(whole_tour_seconds) / whole_tour_seconds(own.xy),
            "≤",
            1,
        ),
        (
            "processor time of the views and the pyramids, times less than Datashader's",
            lambda own: own.datashader.total("cpu") / own.own(lambda run: run.server.cpu[1]),
            "≥",
            30,
        ),
        (
            "bytes, as a part of Datashader's",
            lambda own: own.ours[0].total("bytes") / own.datashader.total("bytes"),
            "≤",
            0.333,
        ),
        (
            "a 5% pan, in % of a fresh view's bytes",
            lambda own: 100 * own.ours[0].total("bytes", "pan") / own.ours[0].total("fresh_bytes", "pan"),
            "≤",
            15,
        ),
        (
            "Chromium: the slowest zoom, as a part of Datashader's",
            lambda own: own.part_of_datashader(own.slowest_zoom()),
            "≤",
            1,
        ),
        (
            "Chromium: the median pan, as a part of Datashader's",
            lambda own: own.part_of_datashader(own.median_pan()),
            "≤",
            0.2,
        ),
        ("Chromium: a pan's vertices, in % of a whole view's", lambda own: own.drawn_by_pans("vertices"), "≤", 20),
        ("Chromium: a pan's fragments, in the same way", lambda own: own.drawn_by_pans("fragments"), "≤", 20),
    ]
    return [
        (name, (max if sign == "≤" else min)(map(figure, tours)), sign, limit) for name, figure, sign, limit in figures
    ]


def times_faster(own: RowTours, percent: int) -> float:
    return own.datashader.step_ms(percent) / own.own(lambda run: run.step_ms(percent))


def whole_tour_seconds(tour: Tour) -> float:
    return tour.seconds_to_first_view + later_steps_ms(tour) / 1e3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=100_000_000)
    parser.add_argument("--runs", type=int, default=3, help="the server's figures are medians of so many")
    parser.add_argument("--onto", type=int, nargs="+", default=[0, 1, 2, 3, 4], help="the rows to zoom onto")
    options = parser.parse_args()

    small, large = rows_file(options.rows // 10), rows_file(options.rows)
    tours = [run_tours(large, row, options.runs) for row in options.onto]
    ours = [run for own in tours for run in own.ours]
    target = [repr(float(column[options.onto[0]])) for column in columns(str(large))]
    tenth = [run_coverplot(small, target, [], awaits_pyramids=True) for _ in range(options.runs)]
    client: dict[str, Any] = run_browser("browser.mjs", large, ours[0].steps)

    print_servers(tours)
    print_browsers(tours)
    first, datashader_first, xy_first = print_first_views(tours)
    build, tenth_build = (median(runs, lambda run: run.server.build_seconds) for runs in (ours, tenth))
    peak, tenth_peak = (max(run.server.peak_bytes for run in runs) for runs in (ours, tenth))
    held = max(step["bytes"] for run in ours for step in run.steps if step["tiles"] == 0)
    targets: list[Target] = [
        ("first view, as a part of Datashader's", first / datashader_first, "≤", 1),
        ("first view, as a multiple of xy's", first / xy_first, "≤", 1),
        *targets_of_rows(tours),
        ("a view still held, in bytes", held, "≤", 2000),
        ("the server's peak memory, with pyramids and cache, in bytes a row", peak / options.rows, "≤", 32),
        ("the client's peak memory, in MB", sum(client["memory"].values()) / 1e6, "≤", 256),
        ("the client as it is served, in KB", client["bytes"] / 1e3, "≤", 500),
        ("build time of the trees, as a multiple of a tenth of the rows'", build / tenth_build, "≤", 12),
        ("server memory, as the same multiple", peak / tenth_peak, "≤", 12),
    ]
    met = print_targets(targets)
    print(f"\nThe trees take {build:.2f} s to build. The longest script tasks, in ms: {client['longest']}")
    print("The client, in MB:", *(f"{part} {size / 1e6:.0f}" for part, size in client["memory"].items()))
    sys.exit(0 if met else 1)


if __name__ == "__main__":
    main()
