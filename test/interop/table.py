from collections.abc import Sequence


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """The first row is the heading. Whatever a peer put in a cell stays off the terminal."""
    clean = [["".join(c if c.isprintable() else "?" for c in cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*clean)]
    for row in (clean[0], ["-" * min(width, 60) for width in widths], *clean[1:]):
        print("  ".join(map(str.ljust, row, widths)).rstrip())
