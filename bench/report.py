"""Prints a bench's figures."""


def report(rows):
    """Print (measure, figure) rows as two columns."""
    measure_width, figure_width = (max(len(str(row[n])) for row in rows) for n in (0, 1))
    for measure, figure in rows:
        print(f"{measure:{measure_width}}  {figure!s:>{figure_width}}")
