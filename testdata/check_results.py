"""Reads a fit with pyarrow and DuckDB, and checks its types, nulls, zeros and SQL rules."""

import json
import sys
from pathlib import Path

import duckdb
import pyarrow.parquet as pq

fit, extra = Path(sys.argv[1]), Path(sys.argv[2])
manifest = json.loads((fit / "manifest.json").read_text())
TEXT, WHOLE, REAL = ("string", "VARCHAR"), ("int64", "BIGINT"), ("double", "DOUBLE")
FLAG, TIME = ("bool", "BOOLEAN"), ("timestamp[us, tz=UTC]", "TIMESTAMP WITH TIME ZONE")
INTERVALS = {name + end: REAL for name in ("probability", "elasticity", "lifetime_value") for end in ("", "_low", "_high")}
TYPES = {
    "parameters": {"name": TEXT, "segment": WHOLE, "estimate": REAL, "std_error": REAL, "ci_low": REAL, "ci_high": REAL},
    "segments": {"segment": WHOLE, "rule": TEXT, "rows": WHOLE, "agents": WHOLE, "sql": TEXT},
    "policy": {"segment": WHOLE, "action": TEXT, "probability": REAL, "rows": WHOLE, "chosen": WHOLE},
    "assignments": {"agent": TEXT, "period": TIME, "segment": WHOLE, "p_renew": REAL},
    "price_response": {"segment": WHOLE, "horizon": TEXT, "multiplier": REAL, "action": TEXT, "extrapolated": FLAG} | INTERVALS,
    "survival": {"segment": WHOLE, "periods": WHOLE, "survival": REAL},
    "optimal_price": {"segment": WHOLE, "multiplier": REAL, "lifetime_value": REAL, "at_limit": FLAG},
}

db = duckdb.connect()
tables = {}
for path in [*fit.glob("*.parquet"), *extra.glob("*.parquet")]:
    table = tables[path.stem] = pq.read_table(path)
    db.read_parquet(str(path)).create_view(path.stem)
    duck = {name: kind for name, kind, *_ in db.execute(f"describe {path.stem}").fetchall()}
    assert list(duck) == table.column_names, path
    assert db.execute(f"select count(*) from {path.stem}").fetchall()[0][0] == table.num_rows > 0, path
    if path.parent == fit:
        for name, want in (TYPES[path.stem] | {"fit_id": TEXT}).items():
            assert (str(table.schema.field(name).type), duck[name]) == want, (path, name, duck[name])
        assert set(table["fit_id"].to_pylist()) == {manifest["fit_id"]}
    column = pq.ParquetFile(path).metadata.row_group(0).column(0)
    assert column.compression == "ZSTD" and "DELTA_LENGTH_BYTE_ARRAY" not in column.encodings, path


def one(query):
    return db.execute(query).fetchall()[0][0]


keys = list(TYPES["parameters"])
want = [tuple(p[k] for k in keys) for p in manifest["parameters"]]
assert [tuple(p[k] for k in keys) for p in tables["parameters"].to_pylist()] == want
assert db.execute(f"select {', '.join(keys)} from parameters").fetchall() == want
assert {0, None} <= {p[1] for p in want}
assert one("select sum(chosen) from policy") == one("select sum(rows) from segments") == manifest["rows"]
assert one("select count(*) from policy where chosen is null") == 0
assert one("select count(*) from (from assignments except from score)") == 0
assert one("select count(*) = count(distinct agent) from assignments")

for segment, predicate in db.execute("select segment, sql from segments").fetchall():
    differing = one(f"""
        with judged as (select agent, period, coalesce({predicate}, false) as inside from panel)
        select count(*) from score join judged using (agent, period) where inside <> (segment = {segment})""")
    assert differing == 0, (segment, predicate, differing)
assert one("select count(*) from score join panel using (agent, period)") == tables["score"].num_rows

if "price_response" in tables:
    assert one("select count(*) from price_response where segment is null and not extrapolated") > 0
    assert one("select min(periods) from survival") == 0 == one("select min(visits) from panel")
    assert one("select count(*) from panel where price is null") > 0
print("ok, with pricing" if "price_response" in tables else "ok")
