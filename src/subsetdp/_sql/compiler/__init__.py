"""Turn joins and subqueries into one table of rows that each belong to one person.

1. `passes` tidies sqlglot's tree and resolves its names.
2. `building`, `selects` and `joins` copy it into `relations`. `outermost` reads what is released.
3. `ownership` applies the `rules`, and ties together the rows that must have the same person.
4. `binding` reads and checks the wanted columns.
5. After the charge, DuckDB runs what `writing` gives. None of the query's own text is in that.
"""
