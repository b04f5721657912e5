"""Time the reading of untidy text against the clean file, and print a Markdown table."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

from subsetdp.files import ReadOptions, open_table

_BLOCK = 100_000
_TOWNS = ("Leeds", "Köln", "São Tomé", "New York", "Oslo")
_GERMAN = str.maketrans(",.", ".,")


def _accounts(pay):
    return f'"${pay:,.2f}"' if pay >= 0 else f'"(${-pay:,.2f})"'


# For each kind of file: how it differs from the clean one.
KINDS = {
    "clean": {},
    "semicolons, decimal commas": {"mark": ";", "pay": lambda x: f"{x:.2f}".replace(".", ",")},
    "1.234,50 €": {"mark": ";", "pay": lambda x: f"{x:,.2f} €".translate(_GERMAN)},
    "($1,234.50)": {"pay": _accounts},
    "1234.50-": {"pay": lambda x: f"{abs(x):.2f}{'-' * int(x < 0)}"},
    "percentages": {"pay": lambda x: f"{x:.2f}%"},
    "spaces around cells": {"mark": " , "},
    "title, empty rows, totals": {
        "above": "Pay in May\n\n",
        "every": "\n \n,,\n",
        "below": "Total,,0\n",
        "options": {"footer_rows": 1},
    },
    "UTF-16 with tabs": {"mark": "\t", "encoding": "utf-16"},
    "cp1252, mixed line ends": {
        "every": "\r\n",
        "encoding": "cp1252",
        "options": {"encoding": "cp1252"},
    },
    "junk, with --drop-invalid": {
        "pay": lambda x: "unknown" if x < 0 else f"{x:.2f}",
        "options": {"drop_invalid": True},
    },
}


def write(path, rows, kind):
    """Write a block of made-up rows as many times as it takes."""
    rng, mark = np.random.default_rng(0), kind.get("mark", ",")
    pay = map(kind.get("pay", "{:.2f}".format), rng.normal(2000, 1500, _BLOCK))
    ids, towns = rng.integers(10**6, size=_BLOCK).astype(str), rng.choice(_TOWNS, _BLOCK)
    block = "".join(
        mark.join(cells) + ("\n" if number % 50 else kind.get("every", "\n"))
        for number, cells in enumerate(zip(ids, towns, pay, strict=True))
    )
    with path.open("w", encoding=kind.get("encoding", "utf-8"), newline="") as stream:
        stream.write(kind.get("above", "") + mark.join(["id", "town", "pay"]) + "\n")
        stream.writelines([block] * (rows // _BLOCK))
        stream.write(kind.get("below", ""))


def seconds(path, kind, **columns):
    """Give the CPU time to check the file and make its snapshot."""
    start = time.process_time()
    with open_table(path, options=ReadOptions(**kind.get("options", {})), **columns):
        return time.process_time() - start


def main():
    """Read each kind of file for its values alone, and for its keys and persons too."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    requests = [{"values": "pay"}, {"values": "pay", "labels": "town", "unit": "id"}]
    print(
        "| file | one column: CPU seconds | ratio | three columns | ratio |\n" + "| --- " * 5 + "|"
    )
    clean = None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.csv")
        for name, kind in KINDS.items():
            write(path, options.rows, kind)
            times = [
                min(seconds(path, kind, **r) for _ in range(options.repeats)) for r in requests
            ]
            clean = clean or times
            cells = (f"{t:.2f} | {t / base:.2f}" for t, base in zip(times, clean, strict=True))
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
