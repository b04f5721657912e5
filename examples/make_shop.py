"""Write the made-up shop of the tutorial. No real household or product is in it."""

import csv
import datetime
from pathlib import Path

import numpy as np

HOUSEHOLDS = 3000
REGIONS = {"Coast": 0.38, "Hills": 0.27, "City": 0.2, "Plains": 0.146, "Islands": 0.004}

# Each department's share of purchases, its typical price, and the month in which it sells most.
DEPARTMENTS = {
    "Groceries": (0.42, 9, 12),
    "Household": (0.2, 14, 3),
    "Clothing": (0.15, 32, 10),
    "Garden": (0.11, 26, 5),
    "Toys": (0.08, 22, 12),
    "Electronics": (0.039, 120, 11),
    "Antiques": (0.001, 400, 7),
}
PRODUCTS_EACH = 8


def write(name, header, rows):
    """Save one table."""
    with open(Path(__file__).parent / "shop" / f"{name}.csv", "w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


def main():
    """Draw households of very different sizes, and purchases that follow the seasons."""
    generator = np.random.default_rng(0)
    regions = generator.choice(list(REGIONS), HOUSEHOLDS, p=list(REGIONS.values()))
    members = 1 + generator.poisson(1.4, HOUSEHOLDS)
    write(
        "households",
        ["household", "region", "members"],
        zip(range(1, HOUSEHOLDS + 1), regions, members, strict=True),
    )

    departments = np.repeat(list(DEPARTMENTS), PRODUCTS_EACH)
    shares, prices, peaks = np.repeat(list(DEPARTMENTS.values()), PRODUCTS_EACH, axis=0).T
    write("products", ["product", "department"], enumerate(departments, 1))

    buyers = np.repeat(np.arange(HOUSEHOLDS), generator.geometric(1 / (2 + 3.5 * members)))
    products = generator.choice(len(shares), len(buyers), p=shares / shares.sum())
    turns = generator.vonmises((peaks[products] - 0.5) / 6 * np.pi, 0.7) / (2 * np.pi) % 1
    days = [datetime.date(2025, 1, 1) + datetime.timedelta(int(365 * turn)) for turn in turns]
    amounts = (prices[products] * generator.lognormal(0, 0.6, len(buyers))).round(2)
    rows = sorted(zip(days, buyers + 1, products + 1, amounts, strict=True))
    write("purchases", ["day", "household", "product", "amount"], rows)


if __name__ == "__main__":
    main()
