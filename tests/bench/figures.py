"""The figures of all rounds, and their Markdown tables."""

import math
import statistics
from typing import NamedTuple


class Figure(NamedTuple):
    """A cell of a table."""

    table: str
    row: str
    column: str


def number(value):
    """Three significant digits, which is more than the noise allows."""
    if not value:
        return "0"
    places = 2 - math.floor(math.log10(abs(value)))
    return f"{round(value, places):,.{min(max(places, 0), 2)}f}"


def spread(values):
    median = number(statistics.median(values))
    return f"{median} ({number(min(values))}–{number(max(values))})" if len(values) > 1 else median


def markdown(head, rows):
    return "\n".join([f"| {' | '.join(head)} |", "|---" * len(head) + "|", *(f"| {' | '.join(row)} |" for row in rows)])


def tables(results):
    """`results` maps each figure to its value in each round."""
    for table in dict.fromkeys(figure.table for figure in results):
        cells = {figure[1:]: spread(values) for figure, values in results.items() if figure.table == table}
        rows, columns = (list(dict.fromkeys(names)) for names in zip(*cells, strict=True))
        lines = [[row, *(cells.get((row, column), "–") for column in columns)] for row in rows]
        yield markdown([table, *columns], lines)
