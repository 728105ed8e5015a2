"""Write the events of a CSV file again, as pyarrow, pandas and DuckDB do."""

import sys
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

clean, out = sys.argv[1], Path(sys.argv[2])
good = out / "good"
good.mkdir()
table = pa.csv.read_csv(clean, convert_options=pa.csv.ConvertOptions(strings_can_be_null=True))


def cast(**types):
    result = table
    for name, kind in types.items():
        result = result.set_column(result.column_names.index(name), name, result[name].cast(kind))
    return result


def write_ipc(data, path, writer=pa.ipc.new_file, compression=None):
    with writer(path, data.schema, options=pa.ipc.IpcWriteOptions(compression=compression)) as w:
        w.write_table(data, max_chunksize=3)


shapes = {
    "plain": table,
    "nanos": cast(ts=pa.timestamp("ns"), price=pa.float32(), user=pa.uint64()),
    "zoned": cast(ts=pa.timestamp("ms", "Asia/Tokyo"), price=pa.decimal128(20, 3), city=pa.large_string()),
    "coded": cast(action=pa.dictionary(pa.int8(), pa.string()), user=pa.decimal128(38, 0), city=pa.binary()),
    "views": cast(city=pa.string_view(), ts=pa.date64()).append_column("tags", pa.array([["a"], [], None, ["b", "c"]])),
    "upper": table.rename_columns([name.upper() for name in table.column_names]),
}
for name, shape in shapes.items():
    pq.write_table(shape, good / f"{name}.parquet", row_group_size=3)
    write_ipc(shape, good / f"{name}.arrow", compression="lz4")
write_ipc(table, good / "stream.arrows", pa.ipc.new_stream, "zstd")
pq.write_table(table, good / "v2.parquet", data_page_version="2.0", compression="zstd", use_dictionary=False)
pq.write_to_dataset(table, good / "pyarrow-hive", partition_cols=["city", "ts"])

# Spark's layout: INT96 times, decimals as integers, Snappy, and markers beside the parts.
spark = good / "spark"
spark.mkdir()
(spark / "_SUCCESS").touch()
(spark / ".part-00000.snappy.parquet.crc").write_bytes(b"crc\0")
pq.write_table(
    cast(ts=pa.timestamp("ns"), price=pa.decimal128(9, 2)),
    spark / "part-00000.snappy.parquet",
    flavor="spark",
    use_deprecated_int96_timestamps=True,
    store_decimal_as_integer=True,
    store_schema=False,
    version="1.0",
)

frame = pd.read_csv(clean, parse_dates=["ts"], dtype={"action": "category"}).iloc[[2, 0, 3, 1]]
frame.to_parquet(good / "pandas.parquet")
frame.set_index("user").to_parquet(good / "pandas-index.parquet")
frame.to_csv(good / "pandas.csv")
frame.to_csv(good / "pandas-german.csv", sep=";", decimal=",", encoding="utf-16", date_format="%d.%m.%Y")
frame.to_json(good / "pandas.json", orient="records", date_format="iso", indent=2)

typed = "user::ubigint as user, ts::timestamptz as ts, action::enum('renew', 'cancel') as action, price::decimal(9, 2) as price, city"
duckdb.sql("set timezone = 'UTC'")
for name, columns, options in [
    ("duckdb.parquet", "*", "format parquet"),
    ("duckdb-typed.parquet", typed, "format parquet, parquet_version v2, compression zstd"),
    ("duckdb-hive", "*", "format parquet, partition_by (action, city)"),
    ("duckdb.csv", typed, "format csv"),
]:
    duckdb.sql(f"copy (select {columns} from read_csv('{clean}')) to '{good / name}' ({options})")

rounded = table.set_column(0, "user", table["user"].cast(pa.float64(), safe=False))
listed = table.set_column(3, "price", pa.array([[1.0]] * 4))
for name, shape in {"float-ids": rounded, "list": listed}.items():
    pq.write_table(shape, out / f"{name}.parquet")
    write_ipc(shape, out / f"{name}.arrow")
(out / "cut.parquet").write_bytes((good / "plain.parquet").read_bytes()[:-20])
(out / "cut.arrows").write_bytes((good / "stream.arrows").read_bytes()[:-8])
