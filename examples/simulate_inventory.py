#!/usr/bin/env python3
"""Writes the simulated tables of the examples `timber` and `farms`. The seeds are fixed."""
import math
from collections import Counter
from collections.abc import Iterator
from itertools import accumulate
from random import Random

from simulate import write

CELLS, DISTRICTS, SAMPLED_DISTRICTS, PLOTS = 3_065_696, 46, 40, 521


def timber_cells(random: Random) -> Iterator[tuple[str, float, float]]:
    """The district, canopy height (m) and volume (m3/ha) of each cell. The last districts are young stands."""
    shares = [random.uniform(0.4, 1.6) for _ in range(DISTRICTS)]
    ends = [round(CELLS * share / sum(shares)) for share in accumulate(shares)]
    for district, (start, end) in enumerate(zip([0, *ends], ends)):
        typical = random.uniform(12, 27) if district < SAMPLED_DISTRICTS else random.uniform(1.5, 6)
        effect = random.gauss(0, 0.06)
        for _ in range(end - start):
            height = round(min(45, max(0, random.gauss(typical, 1 + typical / 4))), 1)
            curve = 760 / (1 + math.exp((23 - height) / 5)) * (1 - math.exp(-(height / 7) ** 3))
            yield f"F{district + 1:02}", height, round(curve * math.exp(random.gauss(effect - 0.02, 0.2)), 1)


def timber_plots(random: Random, cells: list[tuple[str, float, float]]) -> list[tuple[str, float, float]]:
    """Field crews measure no stand below 9 m, and none in the young districts."""
    last = f"F{SAMPLED_DISTRICTS:02}"
    return sorted(random.sample([cell for cell in cells if cell[0] <= last and cell[1] >= 9], PLOTS))


def timber(random: Random) -> None:
    """To keep the file small, the cells are counted in classes of 2 m."""
    cells = list(timber_cells(random))
    classes = Counter((district, 2 * min(int(height / 2), 21) + 1) for district, height, _ in cells)
    write("timber/canopy.csv", "district height cells", ((*key, classes[key]) for key in sorted(classes)))
    write("timber/plots.csv", "district height volume", timber_plots(random, cells))


def farms(random: Random) -> None:
    """400 villages, of which 40 are drawn in proportion to their farms, and 10 farms from each."""
    sizes = [random.randint(40, 300) for _ in range(400)]
    chances = [40 * size / sum(sizes) for size in sizes]
    rain = [round(random.uniform(300, 1500)) for _ in sizes]
    start, rows = random.random(), []
    for village, reached in enumerate(accumulate(chances)):
        if math.floor(reached + start) == math.floor(reached - chances[village] + start):
            continue
        level = 1 + 3 * math.exp(-((rain[village] - 950) / 300) ** 2) + random.gauss(0, 0.2)
        rows += [(f"V{village + 1:03}", round(max(0, random.gauss(level, 0.5)), 2),
                  int(random.random() < 1 / (1 + math.exp((rain[village] - 650) / 120)))) for _ in range(10)]
    write("farms/villages.csv", "village farms rain chance",
          ((f"V{k + 1:03}", *row) for k, row in enumerate(zip(sizes, rain, chances))))
    write("farms/farms.csv", "village harvest irrigates", rows)


if __name__ == "__main__":
    timber(Random(1))
    farms(Random(2))
