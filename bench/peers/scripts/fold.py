"""DuckDB folds the example's events into its panel, as an Arrow table."""

import sys
from importlib import import_module
from typing import Any

from outcome import median, report

duckdb = import_module("duckdb")

# DuckDB is told the types and the features, which ddcflow has to find out.
PANEL = """
WITH events AS (
    SELECT {distinct} *, coalesce(
        epoch_ms(try_cast(ts AS BIGINT)), try_cast(ts AS TIMESTAMP)) AS moment
    FROM read_ndjson(getvariable('files'), columns = {{
        {event_id} user_id: 'VARCHAR', ts: 'VARCHAR', type: 'VARCHAR',
        action: 'VARCHAR', price: 'DOUBLE', signup: 'DATE', feature: 'VARCHAR',
        minutes: 'DOUBLE', account: 'STRUCT(country VARCHAR, seats DOUBLE)'}})
), folded AS (
    SELECT user_id AS agent, date_trunc('month', moment) AS period,
        arg_max(action, moment) AS action, arg_max(price, moment) AS price,
        arg_min(signup, moment) AS signup,
        arg_max(account.country, moment) AS country,
        arg_max(account.seats, moment) AS seats,
        count_if(type = 'usage') AS visits,
        sum(CASE WHEN feature = 'export' THEN minutes ELSE 0 END) AS export,
        sum(CASE WHEN feature = 'search' THEN minutes ELSE 0 END) AS search,
        sum(CASE WHEN feature = 'share' THEN minutes ELSE 0 END) AS share
    FROM events GROUP BY ALL
), carried AS (
    SELECT * REPLACE (
        last_value(signup IGNORE NULLS) OVER past AS signup,
        last_value(country IGNORE NULLS) OVER past AS country,
        last_value(seats IGNORE NULLS) OVER past AS seats)
    FROM folded WINDOW past AS (
        PARTITION BY agent ORDER BY period ROWS UNBOUNDED PRECEDING)
)
SELECT *, CASE WHEN signup IS NOT NULL
    THEN least(date_diff('month', signup, period), 12) END AS tenure
FROM carried ORDER BY agent, period
"""


def fingerprint(table: Any) -> list[float]:
    """The same sums as the function of this name in events.go."""
    sums = []
    for field in table.schema:
        value = f'"{field.name}"'
        if str(field.type).startswith(("timestamp", "date")):
            value = f"epoch({value}) / 86400"
        elif "string" in str(field.type):
            value = f"list_sum([unicode(c) FOR c IN string_split({value}, '')])"
        sums.append(f"fsum(({value})::DOUBLE * (place % 97 + 1))")
    placed = table.append_column("place", [range(len(table))])
    rows = duckdb.from_arrow(placed).aggregate(", ".join(["count(*)", *sums]))
    return list(rows.fetchall()[0])


def main() -> None:
    ids, folder = sys.argv[1] == "true", sys.argv[2]
    query = PANEL.format(
        distinct="DISTINCT ON (event_id)" if ids else "",
        event_id="event_id: 'VARCHAR'," if ids else "",
    )
    duckdb.execute("SET VARIABLE files = ?", [f"{folder}/*.ndjson"])
    duckdb.execute("SET enable_progress_bar = false")
    table, seconds = median(3, lambda: duckdb.sql(query).to_arrow_table())
    report(seconds, fingerprint(table))


if __name__ == "__main__":
    main()
