"""Prints, as a line of a Markdown table, the rate at which a Perspective table takes the standard batches.

Usage: perspective_ingest.py FILE.arrow

The table is in this process and in memory only. It has no view to keep current, which is its best case.
"""

import sys
import time

import perspective
import pyarrow

BATCHES, BATCH_ROWS = 1_000, 10_000
# It stops early if the batches take longer than this.
SECONDS = 20


def main() -> None:
    rows = pyarrow.ipc.open_file(pyarrow.memory_map(sys.argv[1])).get_batch(0)
    bodies = []
    for batch in range(BATCHES):
        sink = pyarrow.BufferOutputStream()
        with pyarrow.ipc.new_stream(sink, rows.schema) as writer:
            writer.write(rows.slice(batch * BATCH_ROWS, BATCH_ROWS))
        bodies.append(sink.getvalue().to_pybytes())

    table = perspective.Server().new_local_client().table({"x": "float", "y": "float"})
    started = time.perf_counter()
    for body in bodies:
        if time.perf_counter() - started < SECONDS:
            table.update(body)
    taken = table.size()
    measured = f"{taken / (time.perf_counter() - started) / 1e6:.2f}M rows/s over {taken / 1e6:.1f}M rows"
    print(f"| Perspective's table updates, in memory and in process | {measured} | | |")


if __name__ == "__main__":
    main()
