"""A small made-up shop, and ways to compare an answer about it with plain DuckDB's."""

import datetime
import math
import random

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import subsetdp as sdp

DECLARED = {
    "unit": "customers.id",
    "links": {
        "orders.customer": "customers.id",
        "items.order_id": "orders.id",
        "visits.customer": "customers.id",
    },
    "public": ["products", "brands"],
}
EXACT = {"epsilon": 1e9, "delta": 1e-6, "seed": 0}


def shop(customers=60, seed=0, orphans=0, most=4):
    """Give Arrow tables. `orphans` orders name no customer that exists, and each has an item."""
    rng = random.Random(seed)

    def often(value):
        return value if rng.random() < 0.9 else None

    people = [
        {"id": n + 1, "town": often(rng.choice("abc")), "age": often(rng.randint(18, 70))}
        for n in range(customers)
    ]
    owners = [p["id"] for p in people for _ in range(rng.randint(0, most))]
    orders = [
        {
            "id": 101 + n,
            "customer": owner,
            "day": datetime.date(2024, 1, 1) + datetime.timedelta(rng.randrange(90)),
            "status": often(rng.choice("abc")),
            "total": often(rng.randint(1, 60) / 7),
        }
        for n, owner in enumerate(owners + [None, 9999][:orphans])
    ]
    items = [
        {"order_id": order["id"], "sku": rng.randint(1, 7), "price": rng.randint(1, 500) / 100}
        for order in orders
        for _ in range(rng.randint(order["customer"] in (None, 9999), 3))
    ]
    visits = [
        {"customer": p["id"], "page": rng.choice("abc"), "seconds": often(rng.randint(1, 9) / 3)}
        for p in people
        for _ in range(rng.randint(0, most))
    ]
    products = [{"sku": n, "brand": "abc"[n % 3], "cost": n / 2} for n in (1, 2, 3, 4, 5, 6, 8)]
    brands = [{"name": n, "country": c} for n, c in zip("abd", ("NL", "NL", "PE"), strict=True)]
    tables = people, orders, items, visits, products, brands
    names = "customers", "orders", "items", "visits", "products", "brands"
    return {name: pa.Table.from_pylist(rows) for name, rows in zip(names, tables, strict=True)}


def saved(tables, folder):
    folder.mkdir(exist_ok=True)
    for name, table in tables.items():
        pq.write_table(table, folder / f"{name}.parquet")
    return folder


def plain(query, tables):
    with duckdb.connect() as connection:
        for name, table in tables.items():
            connection.register(name, table)
        return connection.sql(query).df()


def _spelt(cell):
    if pd.isna(cell):
        return ""
    try:
        return f"{float(cell):.9g}"
    except (TypeError, ValueError):
        return str(cell).removesuffix(" 00:00:00").lower()


def check(query, data, tables, *, ordered=False, **arguments):
    """Compare at a huge epsilon. Columns with bars are taken as numbers, and the rest as keys."""
    found, truth = sdp.sql(query, data, **EXACT | arguments), plain(query, tables)
    found = found.to_pandas() if hasattr(found, "to_pandas") else pd.DataFrame(found)
    names = [
        n for n in found if n not in ("warnings", "notes") and not n.endswith(("_low", "_high"))
    ]
    figures = [f"{name}_low" in found for name in names]

    def rows(frame):
        listed = [
            (
                [_spelt(c).replace("true", "1").replace("false", "0") for c, f in cells if not f],
                [math.nan if pd.isna(c) else float(c) for c, f in cells if f],
            )
            for row in frame.itertuples(index=False)
            if (cells := list(zip(row, figures, strict=True)))
        ]
        return listed if ordered else sorted(listed)

    ours, theirs = rows(found[names]), rows(truth)
    assert [keys for keys, _ in ours] == [keys for keys, _ in theirs], query
    for (_, values), (_, true) in zip(ours, theirs, strict=True):
        assert values == pytest.approx(true, rel=1e-3, abs=1e-3, nan_ok=True), query
    return found


def refusal(query, data, kind=ValueError, **arguments):
    books = sdp.Accountant(epsilon=1, delta=1e-6)
    with pytest.raises(kind) as caught:
        sdp.sql(query, data, accountant=books, **{"epsilon": 1, "delta": 1e-6, **arguments})
    assert books.record == ()
    return str(caught.value)


QUERIES = [
    "SELECT town, brand, SUM(price), COUNT(DISTINCT order_id) FROM customers c JOIN orders o ON"
    " customer = c.id JOIN items ON order_id = o.id JOIN products USING (sku)"
    " WHERE day >= '2024-01-20' AND town = 'a' GROUP BY 1, 2",
    "SELECT AVG(gap), AVG(total) FROM (SELECT total, day - LAG(day) OVER (PARTITION BY customer"
    " ORDER BY day) AS gap FROM orders o WHERE EXISTS (SELECT 1 FROM visits WHERE"
    " customer = o.customer))",
    "SELECT brand, SUM(cost) FROM products GROUP BY 1",
]
"""For each kind of source."""
