"""Pieces of the page."""

from benchmarks.measuring import table

__all__ = ["compared", "poisson", "section", "table"]


def poisson(mean):
    return {"family": "poisson", "mean": mean}


def section(title, text, figures):
    return f"### {title}\n\n{text}\n\n{figures}\n"


def shown(value):
    return f"{value:,.0f}" if value >= 10_000 else f"{value:,.2f}"


def compared(rows):
    """Rows of a name, the printed figure and ours."""
    lines = [
        [
            name,
            shown(printed),
            shown(ours),
            "none" if ours == printed else f"{ours / printed - 1:+.2%}",
        ]
        for name, printed, ours in rows
    ]
    return table(["Figure", "Printed", "Ours", "Difference"], lines)
