"""Split the change in capital between two runs into steps that add up."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from oprisk_pipeline.audit.explain import describe
from oprisk_pipeline.audit.replay import (
    Inputs,
    Progress,
    archived_inputs,
    scratch_runs,
    stored_config,
)
from oprisk_pipeline.config import Config
from oprisk_pipeline.engine import Run
from oprisk_pipeline.engine.ledger import StoredRun
from oprisk_pipeline.errors import OpriskError
from oprisk_pipeline.ingest.changes import changed_losses
from oprisk_pipeline.resources.schema import RUN_INPUTS
from oprisk_pipeline.resources.tables import Row
from oprisk_pipeline.stages.bank.bank_capital import BANK_CAPITAL, CONTRIBUTIONS
from oprisk_pipeline.stages.bank.regulatory_capital import REGULATORY_CAPITAL
from oprisk_pipeline.stages.cells.aggregate_loss import AGGREGATE_LOSS
from oprisk_pipeline.stages.inputs.loss_changes import COMPARED
from oprisk_pipeline.stages.inputs.losses import EVENTS, LOSSES
from oprisk_pipeline.stages.pipeline import FROM_INPUTS

_DATA = (
    "losses",
    "external",
    "scenarios",
    "rates",
    "price_index",
    "labels",
    "cells",
    "expectations",
    "as_of",
    "currency",
)
_DEPENDENCE = ("dependence", "seed")
_INCOME = ("income", "basel3", "ima", "scorecard")
_NO_EFFECT = ("name", "schedule", "sensor", "compute", "assessment")
_SETTINGS = tuple(
    name
    for name in Config.model_fields
    if name not in (*_DATA, *_DEPENDENCE, *_INCOME, *_NO_EFFECT)
)
_STEPS = {"data": _DATA, "settings": _SETTINGS, "dependence": _DEPENDENCE, "income": _INCOME}


@dataclass(frozen=True)
class _State:
    """The capital of one mix of the two runs, with each cell's VaR and Euler contribution."""

    capital: float
    cells: Mapping[str, tuple[float, float]]


def _state_of(run: Run | StoredRun) -> _State:
    shares = {
        row["cell"]: row["contribution"] for row in run.result(BANK_CAPITAL).rows(CONTRIBUTIONS)
    }
    cells = {
        key: (cell.summary["var"], shares[key]) for key, cell in run.results(AGGREGATE_LOSS).items()
    }
    return _State(run.result(REGULATORY_CAPITAL).summary["regulatory"]["capital"], cells)


@dataclass(frozen=True)
class _Side:
    run: StoredRun

    @cached_property
    def settings(self) -> dict[str, Any]:
        return stored_config(self.run)

    @property
    def methods(self) -> list[set[str]]:
        return [{each.version for each in self.run.results(s).values()} for s in FROM_INPUTS]

    def part(self, names: tuple[str, ...]) -> Any:
        files = [
            (row["role"], row["name"], row["sha256"])
            for row in self.run.records(RUN_INPUTS)
            if row["role"] in names
        ]
        return [self.settings.get(name) for name in names], sorted(files)


def changed_settings(old: Any, new: Any, place: str = "") -> Iterator[Row]:
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        for key in dict.fromkeys([*old, *new]):
            yield from changed_settings(old.get(key), new.get(key), f"{place}.{key}".lstrip("."))
    elif old != new:
        yield {"setting": place, "before": old, "after": new}


def _by_cell(before: _State, after: _State) -> list[Row]:
    """A cell's part is its change in VaR times its mean marginal effect on the total.

    What that leaves, such as a new estimate of the correlation or a floor, is one more step.
    """
    steps: list[Row] = []
    change = after.capital - before.capital
    for key in dict.fromkeys([*before.cells, *after.cells]):
        sides = [state.cells.get(key, (0.0, 0.0)) for state in (before, after)]
        if moved := sides[1][0] - sides[0][0]:
            marginal = [share / var for var, share in sides if var]
            part = moved * sum(marginal) / len(marginal) if change else 0.0
            steps.append({"step": "data", "cell": key, "change": part})
    steps.sort(key=lambda step: -abs(step["change"]))
    rest = change - sum(step["change"] for step in steps)
    return [*steps, {"step": "data", "cell": None, "change": rest}]


def _mixed(old: _Side, new: _Side, taken: Sequence[str], root: Path) -> tuple[Row, Inputs]:
    """The first run's settings and inputs, with the second's for the steps taken."""
    names = [name for step in taken for name in _STEPS.get(step, ())]
    before, after = archived_inputs(old.run, root), archived_inputs(new.run, root)
    inputs = {role: files for role, files in before.items() if role not in names}
    inputs |= {role: files for role, files in after.items() if role in names}
    return old.settings | {name: new.settings[name] for name in (*names, "assessment")}, inputs


def _steps(old: _Side, new: _Side, root: Path, progress: Progress) -> Iterator[Row]:
    """A mix that cannot run, because the runs' cells differ for instance, joins the next step."""
    differing = [step for step, names in _STEPS.items() if old.part(names) != new.part(names)]
    if old.methods != new.methods or not differing:
        differing.insert(0, "versions")
    state, pending = _state_of(old.run), []
    with scratch_runs(progress) as start:
        for count, step in enumerate(differing, start=1):
            pending.append(step)
            following = _state_of(new.run)
            if count < len(differing):
                try:
                    following = _state_of(
                        start(*_mixed(old, new, differing[:count], root), FROM_INPUTS)
                    )
                except OpriskError:
                    continue
            if pending == ["data"]:
                yield from _by_cell(state, following)
            else:
                change = following.capital - state.capital
                yield {"step": " and ".join(pending), "cell": None, "change": change}
            state, pending = following, []


def _changed_rows(first: StoredRun, second: StoredRun) -> dict[str, list[Row]]:
    rows = changed_losses(*[run.result(LOSSES).frame(EVENTS, COMPARED) for run in (first, second)])
    rows = rows.assign(**{name: rows[name].dt.date for name in ("date", "old_date")})
    records = rows.astype(object).where(rows.notna(), None).to_dict("records")
    kinds = ("added", "changed", "removed")
    return {kind: [row for row in records if row["change"] == kind] for kind in kinds}


def diff(first: StoredRun, second: StoredRun, root: Path, progress: Progress) -> dict[str, Any]:
    """Move from the first run to the second: data, then settings, dependence and income.

    The mixes in between are computed from the archive. A change of method between releases comes
    before all four.
    """
    old, new = _Side(first), _Side(second)
    return {
        "from": describe(first),
        "to": describe(second),
        "currency": second.summary["currency"],
        "change": second.summary["regulatory"]["capital"] - first.summary["regulatory"]["capital"],
        "steps": [
            step
            for step in _steps(old, new, root, progress)
            if step["change"] or step["cell"] or step["step"] not in ("data", "versions")
        ],
        "settings": list(changed_settings(old.settings, new.settings)),
        "rows": _changed_rows(first, second),
    }
