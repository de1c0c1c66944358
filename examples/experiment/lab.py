"""A simulated lab: it fills in the results that `measurements.csv` lacks."""

import csv
from pathlib import Path

import numpy as np

NOISE = 0.6  # MPa


def strength(temperature, minutes):
    """Heat cures the glue, and too much of it burns it."""
    cured = 1 - np.exp(-minutes / 40 * np.exp((temperature - 100) / 22))
    return 18 * cured * np.exp(-minutes / 900 * np.exp((temperature - 110) / 16))


def measure(path, rng):
    with path.open(newline="", encoding="utf-8") as file:
        rows = list(csv.reader(file, delimiter=";"))
    for row in rows:
        if len(row) > 3 and row[1].isdigit() and not row[3]:
            value = strength(int(row[1]), int(row[2])) + NOISE * rng.standard_normal()
            row[3] = f"{max(value, 0):.1f}".replace(".", ",")
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=";", lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    measure(Path(__file__).with_name("measurements.csv"), np.random.default_rng())
