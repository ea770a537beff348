"""Runs a tour's views through a peer, and prints what each cost as JSON.

Usage: peers.py PEER FILE.arrow < views.json

Each peer gets a process of its own and the columns mapped from the file without a copy. Its
imports are inside its function, so that neither pays for the other's.
"""

import io
import json
import os
import sys
import time
from collections.abc import Callable
from typing import Any

WIDTH, HEIGHT = 1920, 1080

View = dict[str, Any]
# Draws a view, and returns the bytes that a browser would be sent.
Draw = Callable[[View], int]


def columns(path: str) -> tuple[Any, Any]:
    import pyarrow

    batch = pyarrow.ipc.open_file(pyarrow.memory_map(path)).get_batch(0)
    return batch["x"].to_numpy(), batch["y"].to_numpy()


def datashader(path: str, mark: str) -> Draw:
    import dask
    import dask.dataframe
    import datashader
    import numpy
    import pandas

    x, y = columns(path)
    if "bundle" in path:
        # Datashader breaks a line at NaN. Each series starts where x is zero.
        starts = numpy.flatnonzero(x == 0)[1:]
        x, y = numpy.insert(x, starts, numpy.nan), numpy.insert(y, starts, numpy.nan)
    # A plain data frame would use one core.
    cores = os.cpu_count() or 1
    edges = [len(x) * part // cores for part in range(cores + 1)]

    def partition(part: int) -> Any:
        rows = slice(edges[part], edges[part + 1])
        return pandas.DataFrame({"x": x[rows], "y": y[rows]}, copy=False)

    dask.config.set(scheduler="threads")
    frame = dask.dataframe.from_map(lambda part: partition(part), range(cores), meta=partition(0)[:0])

    def draw(view: View) -> int:
        canvas = datashader.Canvas(WIDTH, HEIGHT, x_range=tuple(view["x"]), y_range=tuple(view["y"]))
        png = io.BytesIO()
        datashader.tf.shade(getattr(canvas, mark)(frame, "x", "y")).to_pil().save(png, format="png")
        return png.tell()

    return draw


def filtered_datashader(path: str, by_subset: bool) -> Draw:
    """Either copies the rows that pass, or sums a column that says which do. Each partition filters its own."""
    import dask
    import dask.dataframe
    import datashader
    import numpy
    import pandas
    import pyarrow

    batch = pyarrow.ipc.open_file(pyarrow.memory_map(path)).get_batch(0)
    x, y, value = (batch[name].to_numpy() for name in ("x", "y", "value"))
    codes, names = batch["kind"].indices.to_numpy(), batch["kind"].dictionary.to_pylist()
    cores = os.cpu_count() or 1
    dask.config.set(scheduler="threads")

    def draw(view: View) -> int:
        def partition(rows: slice) -> Any:
            if "range" in view["filter"]:
                low, high = view["filter"]["range"]
                keep = (value[rows] >= low) & (value[rows] <= high)
            else:
                keep = numpy.logical_or.reduce([codes[rows] == names.index(name) for name in view["filter"]["oneOf"]])
            if by_subset:
                kept = numpy.flatnonzero(keep)
                return pandas.DataFrame({"x": x[rows].take(kept), "y": y[rows].take(kept)}, copy=False)
            return pandas.DataFrame({"x": x[rows], "y": y[rows], "keep": keep.view("uint8")}, copy=False)

        parts = [slice(len(x) * part // cores, len(x) * (part + 1) // cores) for part in range(cores)]
        frame = dask.dataframe.from_map(lambda rows: partition(rows), parts, meta=partition(slice(0, 0)))
        canvas = datashader.Canvas(WIDTH, HEIGHT, x_range=tuple(view["x"]), y_range=tuple(view["y"]))
        counts = canvas.points(frame, "x", "y", datashader.count() if by_subset else datashader.sum("keep"))
        png = io.BytesIO()
        datashader.tf.shade(counts if by_subset else counts.where(counts > 0)).to_pil().save(png, format="png")
        return png.tell()

    return draw


def xy(path: str) -> Draw:
    import xy

    figure = xy.scatter_chart(xy.scatter(*columns(path))).figure()

    def draw(view: View) -> int:
        message, buffers = figure.density_view(0, *view["x"], *view["y"], WIDTH, HEIGHT)
        return len(json.dumps(message, default=str)) + sum(memoryview(buffer).nbytes for buffer in buffers)

    return draw


def tsdownsample(path: str) -> Draw:
    import numpy
    from tsdownsample import M4Downsampler

    x, y = columns(path)

    def draw(view: View) -> int:
        start, end = (int(numpy.searchsorted(x, edge)) for edge in view["x"])
        kept = M4Downsampler().downsample(x[start:end], y[start:end], n_out=4 * WIDTH, parallel=True)
        return len(kept) * int(x.itemsize + y.itemsize)

    return draw


PEERS: dict[str, Callable[[str], Draw]] = {
    "datashader": lambda path: datashader(path, "points"),
    "datashader-line": lambda path: datashader(path, "line"),
    "datashader-subset": lambda path: filtered_datashader(path, by_subset=True),
    "datashader-sum": lambda path: filtered_datashader(path, by_subset=False),
    "tsdownsample": tsdownsample,
    "xy": xy,
}


def main() -> None:
    views: list[View] = json.load(sys.stdin)
    draw = PEERS[sys.argv[1]](sys.argv[2])
    steps = []
    first_view_at = None
    for view in views:
        started, cpu = time.perf_counter(), time.process_time()
        sent = draw(view)
        steps.append({"seconds": time.perf_counter() - started, "cpu": time.process_time() - cpu, "bytes": sent})
        first_view_at = first_view_at or time.time()
    json.dump({"first_view_at": first_view_at, "steps": steps}, sys.stdout)


if __name__ == "__main__":
    main()
