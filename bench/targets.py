"""Prints measured figures beside their targets."""


def report(rows):
    """Print (measure, figure, target, is_met) rows, and return 1 if any target is missed."""
    widths = [max(len(str(row[column])) for row in rows) for column in range(3)]
    for measure, figure, target, is_met in rows:
        verdict = "" if not target else "met" if is_met else "MISSED"
        line = f"{measure:{widths[0]}}  {figure!s:>{widths[1]}}  {target:{widths[2]}}  {verdict}"
        print(line.rstrip())
    return int(not all(is_met for *_, is_met in rows))
