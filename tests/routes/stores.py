"""Ways to store made-up parts, each with the options of `check_engine` that suit it."""

import csv
import json
import tempfile
from pathlib import Path

import duckdb
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

ONE = {"parts": 1}
# Text formats have no types, so they are given the cells that have one obvious spelling.
TEXT = {"types": ["text", "integer", "long", "date"]}


def lists(parts, folder):
    return {name: [cell for part in parts for cell in part[name]] for name in parts[0]}


def arrow(parts, folder=None):
    table = pa.table(parts[0])
    zoned = pa.timestamp("us", "America/New_York")
    return table.cast(
        pa.schema(f.with_type(zoned) if getattr(f.type, "tz", None) else f for f in table.schema)
    )


def categories(parts, folder):
    return pd.DataFrame(
        {n: pd.Series(c, dtype=object).astype("category") for n, c in parts[0].items()}
    )


def relation(parts, folder):
    table = arrow(parts)
    plain = duckdb.from_arrow(table.rename_columns([f"c{n}" for n in range(table.num_columns)]))
    quoted = (name.replace('"', '""') for name in table.column_names)
    return plain.project(", ".join(f'c{n} AS "{name}"' for n, name in enumerate(quoted)))


def files(write):
    def store(parts, folder):
        folder = Path(tempfile.mkdtemp(dir=folder))
        for number, part in enumerate(parts):
            write(part, folder / f"part-{number}")
        return folder

    return store


def rows(part):
    return [list(part), *zip(*part.values(), strict=True)]


def records(part):
    return [dict(zip(part, row, strict=True)) for row in rows(part)[1:]]


def write_parquet(part, path):
    pq.write_table(arrow([part]), path)


def write_csv(part, path, **dialect):
    with path.open("w", encoding="utf-8", newline="") as stream:
        csv.writer(stream, **dialect).writerows(rows(part))


def write_json_lines(part, path):
    path.write_text("\n".join(json.dumps(record, default=str) for record in records(part)))


def write_xlsx(part, path):
    book = openpyxl.Workbook()
    for row in rows(part):
        book.active.append(row)
    book.save(path)


ROUTES = {
    "lists": (lists, {}),
    "arrow": (arrow, ONE),
    "polars": (lambda parts, folder: pl.from_arrow(arrow(parts)).lazy(), ONE),
    "pandas": (lambda parts, folder: arrow(parts).to_pandas(integer_object_nulls=True), ONE),
    "pandas on arrow": (
        lambda parts, folder: arrow(parts).to_pandas(types_mapper=pd.ArrowDtype),
        ONE,
    ),
    "pandas categories": (categories, ONE),
    "relation": (relation, ONE),
    "parquet": (files(write_parquet), {}),
    "csv": (files(write_csv), TEXT),
    "semicolons": (files(lambda part, path: write_csv(part, path, delimiter=";")), TEXT),
    "json lines": (files(write_json_lines), {"types": [*TEXT["types"], "float", "boolean"]}),
    "xlsx": (
        files(write_xlsx),
        {"types": ["text", "integer", "boolean", "date", "datetime", "time"]},
    ),
}
