import logging
import shutil
from pathlib import Path

import pyarrow as pa
import pytest

import subsetdp as sdp
from database.shop import DECLARED, EXACT, check, refusal, saved, shop
from subsetdp._sql.database import catalog
from subsetdp.files import FileError

LINKS = DECLARED["links"]


class Unread(list):
    def __iter__(self):
        raise AssertionError("A row was read.")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"unit": "customers.key"}, "no column 'key' in 'customers'"),
        ({"unit": "custmer", "links": {}}, "Did you mean 'customer'"),
        ({"unit": None}, "unit must be"),
        ({"public": ["product"]}, "Did you mean 'products'"),
        ({"public": 3}, "public must list"),
        ({"public": ["customers"], "links": {}}, "has the unit's column"),
        ({"public": ["visits"], "unit": "customer", "links": {}}, "has the unit's column"),
        ({"public": ["items"]}, "links to 'orders'"),
        ({"links": ["orders.customer"]}, "links must map"),
        ({"links": {"customer": "customers.id"}}, "with its table"),
        ({"links": {"order.customer": "customers.id"}}, "no table 'order'"),
        ({"links": {"orders.client": "customers.id"}}, "no column 'client' in 'orders'"),
        ({"links": {"items.order_id": "orders.id"}}, "link to the table 'orders'"),
        ({"links": LINKS | {"orders.status": "customers.id"}}, "A row has one person"),
        ({"links": LINKS | {"customers.age": "orders.id"}}, "A row has one person"),
        ({"links": {"items.order_id": "orders.id", "orders.id": "items.sku"}}, "circle"),
    ],
)
def test_a_mistake_is_named_before_any_row_is_read(changes, words, tables):
    source = {name: dict.fromkeys(table.column_names, Unread()) for name, table in tables.items()}

    with pytest.raises((ValueError, TypeError), match=words):
        sdp.Database(source, **DECLARED | changes)


@pytest.mark.parametrize(
    ("source", "words"),
    [(3, "source is a folder"), ("nowhere", "No such file"), ({"t": [1]}, "must be a frame")],
)
def test_a_source_that_is_none_is_refused(source, words):
    with pytest.raises((ValueError, TypeError), match=words):
        sdp.Database(source, unit="id")


def test_a_bare_unit_is_that_column_wherever_it_is(tables):
    links = {"items.order_id": "orders.id", "items.sku": "products.sku"}
    data = sdp.Database(tables, unit="customer", links=links, public=["products"])

    check("SELECT COUNT(*) FROM orders JOIN visits USING (customer)", data, tables)
    check("SELECT brand, SUM(price) FROM items JOIN products USING (sku) GROUP BY 1", data, tables)
    assert "make it public" in refusal("SELECT COUNT(*) FROM customers", data)


@pytest.mark.parametrize("spelling", [int, str, lambda n: n * 10**15])
def test_a_link_to_a_column_that_repeats_is_a_complaint(spelling, tmp_path):
    orders = {"id": [*map(spelling, (1, 2, 2))], "p": [1, 2, 3]}
    source = {"orders": pa.table(orders), "items": pa.table({"o": [spelling(2)]})}
    data = sdp.Database(saved(source, tmp_path), unit="p", links={"items.o": "orders.id"})

    for rows in ("items", "orders a JOIN orders b USING (id)"):
        assert "same value in several rows" in refusal(
            f"SELECT COUNT(*) FROM {rows}", data, FileError
        )


def test_a_file_is_checked_again_once_it_has_changed(tmp_path, monkeypatch):
    monkeypatch.setattr(catalog, "_SETTLED", 0)
    tables = shop()
    data = sdp.Database(saved(tables, tmp_path), **DECLARED)
    check("SELECT COUNT(*) FROM items", data, tables)

    saved({"orders": pa.concat_tables([tables["orders"]] * 2)}, tmp_path)

    assert "several rows" in refusal("SELECT COUNT(*) FROM items", data)


def test_a_file_that_changes_after_its_check_releases_nothing(tmp_path):
    tables = shop()

    class Meddling(sdp.Accountant):
        def allocate(self, *given):
            saved({"orders": pa.concat_tables([tables["orders"]] * 2)}, tmp_path)
            return super().allocate(*given)

    data = sdp.Database(saved(tables, tmp_path), **DECLARED)
    with pytest.raises(RuntimeError, match="changed while it was being read"):
        sdp.sql("SELECT COUNT(*) FROM items", data, epsilon=1, accountant=Meddling(epsilon=1))


def test_ids_meet_across_formats_and_those_that_do_not_bring_a_note(tmp_path, caplog):
    saved({"people": pa.table({"id": range(50)})}, tmp_path)
    rows = [*(f"{n}.0,1" for n in range(50)), "NA,1", "77,1"]
    (tmp_path / "calls.csv").write_text("\n".join(["Who,x", *rows]))
    data = sdp.Database(tmp_path, unit="people.id", links={"calls.who": "people.id"})

    with caplog.at_level(logging.WARNING):
        found = sdp.sql("SELECT COUNT(*) AS n FROM calls JOIN people ON who = id", data, **EXACT)

    assert found["n"] == [50]
    assert "no row of 'people' has" in caplog.text


def test_one_record_cannot_change_what_a_name_means(tmp_path):
    (tmp_path / "a.csv").write_text("p,flag\n1,1\n2,1\n")
    (tmp_path / "b.jsonl").write_text('{"p": 1}\n{"p": 2, "flag": 0}\n')
    query = "SELECT COUNT(*) FROM a WHERE EXISTS (SELECT 1 FROM b WHERE b.p = a.p AND flag = 1)"

    assert "only part of the table 'b'" in refusal(query, sdp.Database(tmp_path, unit="p"))


def test_format_1_opens_with_paths_from_its_own_folder(tables, tmp_path):
    saved(tables, tmp_path / "tables")
    file = shutil.copy(Path(__file__).with_name("format-1.toml"), tmp_path)

    data = sdp.Database.load(file)

    assert (data.unit, data.links, list(data.public)) == tuple(DECLARED.values())
    check("SELECT COUNT(*) FROM items", data, tables)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("source = ", "not valid TOML"),
        ('source = "."', "needs the line unit"),
        ('source = "."\nunit = "p"\nprivate = []', "no use for 'private'"),
        ('format = 2\nsource = "."\nunit = "p"', "Upgrade"),
        ('source = "."\nunit = "p"\n[links]\norders.customer = "c.id"', "in quotes"),
    ],
)
def test_a_mistake_in_the_file_is_named(text, words, tmp_path):
    (tmp_path / "shop.toml").write_text(text)

    with pytest.raises((ValueError, TypeError), match=words):
        sdp.Database.load(tmp_path / "shop.toml")
