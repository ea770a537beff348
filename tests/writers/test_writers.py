"""Files as pandas, Polars, DuckDB, NumPy and openpyxl really write them, read by the debug build."""

import datetime as dt
import decimal
import io
import json
import subprocess
import tempfile
import unittest
import urllib.request
import zoneinfo
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

BINARY = Path(__file__).resolve().parents[2] / "target" / "debug" / "coverplot"
SIZES = ["small", "medium", "large"]
PARIS = zoneinfo.ZoneInfo("Europe/Paris")


class WriterTest(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def serve(self, path):
        """Serves a file or a folder, and also pushes it into the dataset `pushed`."""
        command = [BINARY, "serve", path, "--ephemeral", "--listen", "127.0.0.1:0", "--log", "error"]
        server = self.enterContext(subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True))
        self.addCleanup(server.kill)
        self.url = server.stdout.readline().strip().removeprefix("listening on ")
        if not self.url:
            self.fail(server.stderr.read())
        pushed = subprocess.run([BINARY, "push", self.url, "pushed", path], capture_output=True, text=True, check=False)
        self.assertEqual(pushed.returncode, 0, pushed.stderr)

    def query(self, dataset, accept="application/json", **keys):
        body = json.dumps({"dataset": dataset, **keys}).encode()
        request = urllib.request.Request(f"{self.url}/api/v1/query", body, {"Accept": accept})
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as response:
            return response.read()

    def columns(self, path):
        """Each column's values as JSON has them. They must be the same whether the file is served or pushed."""
        self.serve(path)
        rows = json.loads(self.query(path.stem))["rows"]
        self.assertEqual(json.loads(self.query("pushed"))["rows"], rows)
        return {name: [row[name] for row in rows] for name in rows[0]}

    def download(self):
        return pa.ipc.open_stream(io.BytesIO(self.query("pushed", "application/vnd.apache.arrow.stream"))).read_all()

    def assert_sizes_are_ordered(self):
        rows = json.loads(self.query("pushed", filter=[{"expr": "size > 'medium'"}]))["rows"]
        self.assertEqual([row["size"] for row in rows], ["large"])
        self.assertEqual(self.download()["size"].chunk(0).dictionary.to_pylist(), SIZES)


class Pandas(WriterTest):
    def test_every_dtype_in_parquet_and_feather(self):
        frame = pd.DataFrame(
            {
                "single": np.array([0.3, -1e30], "float32"),
                "maybe": pd.array([2**63 - 1, None], "Int64"),
                "zoned": pd.to_datetime(["2024-07-01 12:00", None]).tz_localize(PARIS).as_unit("s"),
                "far": np.array(["0001-01-01", "9999-12-31T23:59:59"], "datetime64[us]"),
                "day": [dt.date(1, 1, 1), dt.date(9999, 12, 31)],
                "clock": [dt.time(0, 0), dt.time(23, 59, 59, 999_999)],
                "wait": pd.to_timedelta(["30min", "-1s"]).as_unit("s"),
                "size": pd.Categorical(["large", "small"], SIZES, ordered=True),
                "money": [decimal.Decimal("0.10"), decimal.Decimal("123456789012345678.90")],
            }
        )
        expected = {
            "single": [0.3, -1e30],
            "maybe": ["9223372036854775807", None],
            "zoned": ["2024-07-01T12:00:00+02:00", None],
            "far": ["0001-01-01T00:00:00Z", "9999-12-31T23:59:59Z"],
            "day": ["0001-01-01", "9999-12-31"],
            "clock": ["00:00:00", "23:59:59.999999"],
            "wait": [1800, -1],
            "size": ["large", "small"],
            "money": [0.1, "123456789012345678.90"],
        }
        for name, write in [("a.parquet", frame.to_parquet), ("a.feather", frame.to_feather)]:
            with self.subTest(name):
                write(self.folder / name)
                self.assertEqual(self.columns(self.folder / name), expected)
                self.assertEqual(self.download().to_pydict(), pa.Table.from_pandas(frame).to_pydict())
                self.assert_sizes_are_ordered()

    def test_an_index_of_consecutive_years_is_a_column(self):
        frame = pd.DataFrame({"v": range(5)}, pd.RangeIndex(2030, 2020, -2, name="year"))
        frame.to_parquet(self.folder / "a.parquet", row_group_size=2)
        pd.DataFrame({"year": [2029, 2030], "v": [1, 2]}).set_index("year").to_parquet(self.folder / "b.parquet")
        frame.reset_index(drop=True).to_parquet(self.folder / "c.parquet")
        self.assertEqual(self.columns(self.folder / "a.parquet")["year"], list(frame.index))
        self.assertEqual(self.columns(self.folder / "b.parquet")["year"], [2029, 2030])
        self.assertEqual(list(self.columns(self.folder / "c.parquet")), ["v"])

    def test_a_period_is_the_time_at_which_it_starts(self):
        frequencies = ["Y", "Y-JUN", "Q", "Q-MAR", "M", "W", "W-WED", "D", "2D", "h", "min", "s", "ms", "us", "ns"]
        times = pd.to_datetime(["1969-07-20 20:17:40", "2030-01-31 10:30:15", None])
        frame = pd.DataFrame({f"{frequency} period": times.to_period(frequency) for frequency in frequencies})
        frame.to_parquet(self.folder / "a.parquet")
        for name, values in self.columns(self.folder / "a.parquet").items():
            starts = pd.to_datetime(values, utc=True).tz_localize(None)
            self.assertEqual(list(starts), list(frame[name].dt.start_time), name)

    def test_int96_times_and_row_groups_of_other_categories(self):
        times = [dt.datetime(1, 1, 1), dt.datetime(9999, 12, 31)]
        table = pa.table({"t": times, "nested": [{"all": [time]} for time in times]})
        pq.write_table(table, self.folder / "a.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
        texts = ["0001-01-01T00:00:00Z", "9999-12-31T00:00:00Z"]
        expected = {"t": texts, "nested": [f"{{all: [{text}]}}" for text in texts]}
        self.assertEqual(self.columns(self.folder / "a.parquet"), expected)

        names = [f"c{number}" for number in range(300)]
        groups = [pa.table(pd.DataFrame({"c": pd.Categorical(names[first : first + 100])})) for first in (0, 100, 200)]
        with pq.ParquetWriter(self.folder / "b.parquet", groups[0].schema) as writer:
            for group in groups:
                writer.write_table(group)
        self.assertEqual(self.columns(self.folder / "b.parquet"), {"c": names})

    def test_csv_excel_and_zip(self):
        frame = pd.DataFrame(
            {
                "day": [dt.date(1900, 3, 1), dt.date(9999, 12, 31)],
                "at": pd.to_datetime(["2030-01-31 10:30:15.250", "2030-02-01 00:00:00.000"]),
                "amount": [0.1 + 0.7, None],
                "city": ["Zürich", 'a, "b"'],
            }
        )
        expected = {
            "day": ["1900-03-01", "9999-12-31"],
            "at": ["2030-01-31T10:30:15.25Z", "2030-02-01T00:00:00Z"],
            "amount": [0.7999999999999999, None],
            "city": ["Zürich", 'a, "b"'],
        }
        for name, write in [("a.csv", frame.to_csv), ("a.zip", frame.to_csv), ("a.xlsx", frame.to_excel)]:
            with self.subTest(name):
                write(self.folder / name, index=False)
                self.assertEqual(self.columns(self.folder / name), expected)
        pd.DataFrame({"wait": pd.to_timedelta(["1 day 30min", "-1.5s"])}).to_csv(self.folder / "b.csv", index=False)
        self.assertEqual(self.columns(self.folder / "b.csv"), {"wait": [88_200, -1.5]})

    def test_a_stream_in_the_format_from_before_arrow_0_15(self):
        table, options = pa.table({"n": [1, 2]}), pa.ipc.IpcWriteOptions(use_legacy_format=True)
        with pa.ipc.new_stream(self.folder / "a.arrows", table.schema, options=options) as writer:
            writer.write_table(table)
        self.assertEqual(self.columns(self.folder / "a.arrows"), {"n": [1, 2]})


class Polars(WriterTest):
    def test_every_dtype_in_parquet_and_ipc(self):
        frame = pl.DataFrame(
            [
                pl.Series("huge", [-(2**127), 2**127 - 1], pl.Int128),
                pl.Series("wide", [5, None], pl.Int128),
                pl.Series("unsigned", [2**128 - 1, 0], pl.UInt128),
                pl.Series("size", ["large", "small"], pl.Enum(SIZES)),
                pl.Series("tag", ["b", "a"], pl.Categorical),
                pl.Series("zoned", [dt.datetime(2024, 7, 1, 12, tzinfo=PARIS), None]),
                pl.Series("day", [dt.date(1, 1, 1), dt.date(9999, 12, 31)]),
                pl.Series("clock", [dt.time(9, 30), None]),
                pl.Series("wait", [dt.timedelta(minutes=30), None], pl.Duration("ms")),
                pl.Series("list", [[dt.datetime(2024, 7, 1, 12, tzinfo=PARIS)], []]),
            ]
        )
        expected = {
            "huge": [str(-(2**127)), str(2**127 - 1)],
            "wide": [5, None],
            "unsigned": [str(2**128 - 1), 0],
            "size": ["large", "small"],
            "tag": ["b", "a"],
            "zoned": ["2024-07-01T12:00:00+02:00", None],
            "day": ["0001-01-01", "9999-12-31"],
            "clock": ["09:30:00", None],
            "wait": [1_800_000, None],
            "list": ["[2024-07-01T12:00:00+02:00]", "[]"],
        }
        writers = {"a.parquet": frame.write_parquet, "a.arrow": frame.write_ipc, "a.arrows": frame.write_ipc_stream}
        for name, write in writers.items():
            with self.subTest(name):
                write(self.folder / name)
                self.assertEqual(self.columns(self.folder / name), expected)
                self.assert_sizes_are_ordered()


class DuckDb(WriterTest):
    def test_every_type_in_parquet(self):
        select = """
            0.3::FLOAT AS single, 18446744073709551615::UBIGINT AS long, 1.10::DECIMAL(38, 20) AS exact,
            DATE '9999-12-31' AS day, TIME '23:59:59.5' AS clock, TIMESTAMP '0001-01-01' AS far,
            TIMESTAMP_NS '2030-01-31 10:00:00.000000001' AS fine, INTERVAL '1 day 30 minutes' AS wait,
            INTERVAL '14 months 2 days' AS term, [DATE '2030-01-31'] AS list
        """
        duckdb.sql(f"COPY (SELECT {select}) TO '{self.folder}/a.parquet'")
        expected = {
            "single": [0.3],
            "long": ["18446744073709551615"],
            "exact": [1.1],
            "day": ["9999-12-31"],
            "clock": ["23:59:59.500"],
            "far": ["0001-01-01T00:00:00Z"],
            "fine": ["2030-01-31T10:00:00.000000001Z"],
            "wait": [88_200_000],
            "term": ["14 mons 2 days"],
            "list": ["[2030-01-31]"],
        }
        self.assertEqual(self.columns(self.folder / "a.parquet"), expected)

    def test_partitioned_output(self):
        rows = "(VALUES (1, 'New York/NY', NULL, DATE '2020-01-01'), (2, 'Zürich', 7, NULL)) AS t(v, city, n, day)"
        duckdb.sql(f"COPY (FROM {rows}) TO '{self.folder}/t' (FORMAT parquet, PARTITION_BY (city, n, day))")
        expected = {"v": [1, 2], "city": ["New York/NY", "Zürich"], "n": [None, 7], "day": ["2020-01-01", None]}
        self.assertEqual(self.columns(self.folder / "t"), expected)


class NumPy(WriterTest):
    def test_arrays_of_every_layout(self):
        grid = np.arange(6, dtype=">f4").reshape(3, 2)
        for name, array in [("c.npy", grid), ("f.npy", np.asfortranarray(grid))]:
            np.save(self.folder / name, array)
            self.assertEqual(self.columns(self.folder / name), {"column 1": [0, 2, 4], "column 2": [1, 3, 5]})

        dtype = np.dtype([("ok", "?"), ("größe", "<f2"), ("at", "<i8", (2,)), ("code", "S3")], align=True)
        np.save(self.folder / "records.npy", np.array([(True, 0.5, (1, 2), b"ab")], dtype))
        expected = {"ok": [True], "größe": [0.5], "at 1": [1], "at 2": [2], "code": ["ab"]}
        self.assertEqual(self.columns(self.folder / "records.npy"), expected)

    def test_named_arrays_of_times(self):
        arrays = {
            unit: np.array(["1969-07-20T20:17:40", "NaT"], "datetime64[s]").astype(f"datetime64[{unit}]")
            for unit in ["Y", "M", "W", "D", "h", "m", "s", "ms", "us", "ns"]
        }
        np.savez_compressed(self.folder / "a.npz", wait=np.array([90, "NaT"], "timedelta64[m]"), **arrays)
        columns = self.columns(self.folder / "a.npz")
        self.assertEqual(columns.pop("wait"), [5400, None])
        self.assertEqual(set(columns), set(arrays))
        for unit, (first, second) in columns.items():
            self.assertEqual((np.datetime64(first.removesuffix("Z")), second), (arrays[unit][0], None), unit)
