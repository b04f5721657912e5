"""Read a Spark DataFrame, with the columns that its engine spells."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from subsetdp._data.kinds import Kind
from subsetdp._sql.readers.reader import CellError, Computed, Reader, Rows, Tally
from subsetdp._sql.rows.dialects import SPARK
from subsetdp.files.dates.forms import DAY
from subsetdp.files.request import ReadOptions, Request, Role

_MOST_LABELS = 200_000
_KINDS = {
    **dict.fromkeys(
        ("byte", "short", "integer", "long", "float", "double", "decimal"), Kind.NUMBER
    ),
    **dict.fromkeys(("date", "timestamp", "timestamp_ntz"), Kind.TIME),
    **dict.fromkeys(("string", "varchar", "char"), Kind.TEXT),
    "boolean": Kind.TRUTH,
    "time": Kind.CLOCK,
}
_MICROSECONDS = {
    "date": f"try_multiply(CAST(unix_date({{}}) AS BIGINT), {DAY})",
    "timestamp": "unix_micros({})",
    "timestamp_ntz": "timestampdiff(MICROSECOND, TIMESTAMP_NTZ '1970-01-01 00:00:00', {})",
}


@attrs.frozen(repr=False)
class _SparkRows:
    frame: Any

    def is_text(self, column: str) -> bool:
        return bool(self.frame.schema[column].dataType.typeName() == "string")

    def select(self, columns: Mapping[str, str]) -> _SparkRows:
        return (
            _SparkRows(self.frame.selectExpr(*columns.values()).toDF(*columns)) if columns else self
        )

    def tally(self, sql: str, column: str) -> list[Tally]:
        from pyspark.sql import functions as f

        cells = self.frame.selectExpr(f"{sql} AS text", column).where("text IS NOT NULL")
        groups = cells.groupBy("text").agg(f.count("*"), f.min(column), f.max(column))
        found = groups.limit(_MOST_LABELS + 1).collect()
        if len(found) > _MOST_LABELS:
            raise CellError(
                f"A column of text has over {_MOST_LABELS:,} different cells that are not plain "
                "numbers or ISO dates, which is the limit in Spark. Cast it to its type first."
            )
        return sorted(Tally(*row) for row in found)

    def looked_up(
        self, column: str, table: Mapping[str, float], name: str, kind: str
    ) -> _SparkRows:
        from pyspark.sql import functions as f

        # As one text, since a frame made of Python's rows needs Python on the executors.
        pairs = ",".join(f"{label.encode().hex()}:{entry!r}" for label, entry in table.items())
        entries = self.frame.sparkSession.range(1).select(f.explode(f.str_to_map(f.lit(pairs))))
        entries = entries.selectExpr(
            f"CAST(unhex(key) AS STRING) AS {column}", f"CAST(value AS {kind}) AS {name}"
        )
        return _SparkRows(self.frame.join(f.broadcast(entries), column, "left"))


class SparkReader(Reader):
    """Leaves the rows on the cluster. Only labels that are not plain come to the driver."""

    dialect = SPARK

    def __init__(self, engine: Any, frame: Any, options: ReadOptions) -> None:
        if options.na:
            raise ValueError("The option na is not for Spark. Use DataFrame.replace first.")
        self._engine, self._frame = engine, frame
        self.request = Request(columns=(), options=options)

    @property
    def names(self) -> Sequence[object]:
        """The frame's columns."""
        return list(self._frame.columns)

    def declared(self, name: str) -> Kind | None:
        """Give a column's type."""
        return _KINDS.get(self._frame.schema[self.names.index(name)].dataType.typeName())

    def load(self, columns: Mapping[str, tuple[str, Role]]) -> _SparkRows:
        """Read columns under new names. Values that are stored as text stay labels."""
        places = [f"n{at}" for at in range(len(self.names))]
        stored, read = {}, {}
        groups: dict[Role, list[str]] = {Role.VALUE: [], Role.KEY: [], Role.UNIT: []}
        for alias, (name, role) in columns.items():
            at, kind = self.names.index(name), self.declared(name)
            stored[alias], read[alias] = places[at], alias
            if role is Role.TIME and kind is Kind.TIME:
                count = _MICROSECONDS[self._frame.schema[at].dataType.typeName()]
                stored[alias], read[alias] = (
                    count.format(places[at]),
                    f"TRY_CAST({alias} AS BIGINT)",
                )
            is_label = role is Role.TIME or (role is Role.VALUE and kind is Kind.TEXT)
            groups[Role.KEY if is_label else role].append(alias)
            if alias in groups[Role.KEY] and read[alias] == alias:
                read[alias] = f"nullif({alias}, '')"
        values, labels, unit = groups.values()
        frame = _SparkRows(self._frame.toDF(*places)).select(stored).frame
        frame = self._engine.columns(frame, values, labels, *unit)
        return _SparkRows(frame.toDF(*values, *labels, *unit)).select(read)

    def derive(
        self, rows: Rows, columns: Mapping[str, Computed], where: str | None, *, empty: bool
    ) -> Any:
        """Give a DataFrame."""
        assert isinstance(rows, _SparkRows)
        kept = _SparkRows(rows.frame.where("false" if empty else where or "true"))
        return kept.select({name: str(sql) for name, (sql, _) in columns.items()}).frame
