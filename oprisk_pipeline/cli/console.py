"""What the commands print: progress on standard error, results on standard output."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from oprisk_pipeline.config import Project
from oprisk_pipeline.report.wording import (
    APPROACHES,
    BINDING,
    copula_name,
    family_name,
    law_text,
    level_name,
    money,
    percent,
    span,
)
from oprisk_pipeline.report.worries import worries
from oprisk_pipeline.resources.tables import json_ready

_LARGEST_CELLS, _MOST_WORRIES = 8, 6


def terminal(stderr: bool = False) -> Console:
    """Markup is off, so that users' text stays text."""
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 120
    return console


def show(document: Any, as_json: bool, printer: Callable[..., None], *context: Any) -> None:
    if as_json:
        print(json.dumps(json_ready(document), indent=2, allow_nan=False))
    else:
        printer(document, *context)


def print_table(
    headers: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1
) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for number, header in enumerate(headers):
        table.add_column(
            header, justify="left" if number < text_columns else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*map(str, row))
    terminal().print(table)


@contextmanager
def progress() -> Iterator[tuple[Callable[[str, int, int], None], Callable[[], None]]]:
    """Callbacks for a step's advance, and for having to wait for another run."""
    console = terminal(stderr=True)
    with console.status("starting") as status:

        def advance(asset: str, done: int, total: int) -> None:
            status.update(Text(f"{asset} {done}/{total}" if total > 1 else asset))
            if done == total:
                console.print(
                    f"computed {asset}" + (f" for {total} cells" if total > 1 else ""), style="dim"
                )

        yield advance, lambda: console.print("Waiting for another run of this project to finish.")


def print_capital(summary: Mapping[str, Any], project: Project) -> None:
    out, currency, bank = terminal(), summary["currency"], summary["bank"]
    window, counts, level = summary["window"], summary["losses"], level_name(summary["level"])
    fates = ", ".join(f"{n:,} {fate.replace('_', ' ')}" for fate, n in counts.items() if n)
    out.print(f"\n{project.config.name or project.root.name}", style="bold")
    out.print(
        f"Rows: {fates}. Window: {window['start']} to {window['end']} "
        f"({window['years']:.1f} years)."
    )
    cells = sorted(
        (cell for cell in summary["cells"] if cell["var"]), key=lambda cell: -cell["var"]
    )
    rows = [
        [
            c["cell"],
            family_name(c["severity"]),
            f"{c['losses']:,}",
            money(c["expected_loss"]),
            money(c["var"]),
        ]
        for c in cells[:_LARGEST_CELLS]
    ]
    if rest := cells[_LARGEST_CELLS:]:
        losses, var = sum(cell["losses"] for cell in rest), sum(cell["var"] for cell in rest)
        rows.append([f"{len(rest)} other cells", "", f"{losses:,}", "", money(var)])
    print_table(["Cell", "Severity", "Losses", "Expected loss", f"VaR {level}"], rows, 2)
    out.print(f"Bank VaR {money(bank['var'], currency, 4)} (error {percent(bank['var_error'])}).")
    if sum(cell["severity"] is not None for cell in summary["cells"]) > 1:
        out.print(
            f"Dependence: {copula_name(bank['dependence'])}. Sum of cells "
            f"{money(bank['sum_of_cells'])}; diversification {percent(bank['diversification'])}."
        )
    regulatory = summary["regulatory"]
    approaches = [
        [
            APPROACHES[row["approach"]],
            row["note"],
            "-" if row["charge"] is None else money(row["charge"]),
        ]
        for row in regulatory["approaches"]
        if row["charge"] is not None or row["approach"] in ("bia", "tsa", "floor")
    ]
    print_table(["Approach", "Basis", "Capital"], approaches, 2)
    out.print(
        f"Capital {money(regulatory['capital'], currency, 4)}: {BINDING[regulatory['binding']]}.",
        style="bold",
    )
    found = worries(summary)
    for worry in found[:_MOST_WORRIES]:
        out.print(f"! {worry}", soft_wrap=True)
    more = f"{len(found) - _MOST_WORRIES} more notes are in " if found[_MOST_WORRIES:] else "See "
    out.print(f"{more}{project.root / 'report.html'}", soft_wrap=True)


def print_cell(cell: Mapping[str, Any]) -> None:
    print(
        f"{cell['cell']}: VaR {money(cell['var'], digits=4)}, {law_text(cell['frequency'])}, "
        f"{law_text(cell['severity'])}"
    )
    print("The bank's total is unchanged until the next whole run.")


def print_assessment(summary: Mapping[str, Any], project: Project) -> None:
    print_capital(summary, project)
    assessed = summary["assessment"]
    cells = sorted(
        (cell for cell in summary["cells"] if cell["var"]), key=lambda cell: -cell["var"]
    )
    entries = [
        ("Bank", summary["bank"]["var"], assessed),
        *((c["cell"], c["var"], c["assessment"]) for c in cells[:_LARGEST_CELLS]),
    ]
    rows = [
        [name, money(var), span(each.get("low"), each.get("high")), each.get("failed", 0)]
        for name, var, each in entries
    ]
    coverage = level_name(assessed["interval"])
    print_table(["Parameter uncertainty", "VaR", f"{coverage} interval", "Failed resamples"], rows)
    if assessed["what_if"]:
        changes = [
            [row["name"], money(row["var"]), f"{row['change']:+.1%}"] for row in assessed["what_if"]
        ]
        print_table(["What if", "Bank VaR", "Change"], changes)
