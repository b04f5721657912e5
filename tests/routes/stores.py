"""Ways to store made-up parts, each with the options of `check_engine` that suit it."""

import csv
import json
import tempfile
import zipfile
from pathlib import Path
from urllib.parse import quote
from xml.sax.saxutils import quoteattr

import duckdb
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import xlwt
from pyarrow import feather

ONE = {"parts": 1}
# Text formats have no types, so they are given the cells that have one obvious spelling.
TEXT = {"types": ["text", "integer", "long", "date"]}
SURVEY = {"types": ["text", "integer"], "odd_names": False}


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


def write_json(part, path):
    path.write_text(json.dumps(records(part), default=str, indent=1))


def write_zip(part, path):
    write_csv(part, path)
    text = path.read_bytes()
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data/part.csv", text)


def write_ods(part, path):
    def cell(content):
        if isinstance(content, int):
            return f'<table:table-cell office:value-type="float" office:value="{content}"/>'
        text = quoteattr(content or "")
        return f'<table:table-cell office:value-type="string" office:string-value={text}/>'

    body = "".join(
        f"<table:table-row>{''.join(map(cell, r))}</table:table-row>" for r in rows(part)
    )
    spaces = (
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {' '.join(spaces)}><office:body><office:spreadsheet>"
            f'<table:table table:name="a">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )


def write_xls(part, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("a")
    for number, row in enumerate(rows(part)):
        for index, cell in enumerate(row):
            sheet.write(number, index, cell)
    book.save(path)


def survey(writer):
    def write(part, path):
        getattr(pyreadstat, writer)(arrow([part]).to_pandas(), str(path))

    return files(write)


def partitioned(parts, folder):
    """Move a column into the names of folders."""
    name = next(name for name in parts[0] if name in ("town", "G", "it's"))
    folder = Path(tempfile.mkdtemp(dir=folder))
    for number, table in enumerate(map(pa.table, parts)):
        keys = table[name].to_pylist()
        for key in set(keys):
            text = "__HIVE_DEFAULT_PARTITION__" if key is None else quote(str(key), safe="")
            (inner := folder / f"{quote(name)}={text}").mkdir(exist_ok=True)
            chosen = table.filter(pa.array([other == key for other in keys])).drop_columns(name)
            pq.write_table(chosen, inner / f"{number}.parquet")
    return folder


ROUTES = {
    "json": (files(write_json), TEXT),
    "zip": (files(write_zip), TEXT),
    "feather": (files(lambda part, path: feather.write_feather(arrow([part]), path)), {}),
    "partitioned": (partitioned, TEXT | ONE),
    "ods": (files(write_ods), {"types": ["text", "integer"]}),
    "xls": (files(write_xls), {"types": ["text", "integer", "boolean"]}),
    "stata": (survey("write_dta"), SURVEY),
    "spss": (survey("write_sav"), SURVEY),
    "sas": (survey("write_xport"), SURVEY),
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
