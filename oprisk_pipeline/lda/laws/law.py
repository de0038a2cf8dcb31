"""What every law shares: a family name and a spec."""

from abc import ABC
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np


@dataclass(frozen=True)
class Law(ABC):
    family: ClassVar[str]

    @property
    def spec(self) -> dict[str, Any]:
        """The plain dictionary that rebuilds this law."""
        values = {field.name: getattr(self, field.name) for field in fields(self) if field.init}
        return {"family": self.family} | {name: _plain(value) for name, value in values.items()}


def _plain(value: Any) -> Any:
    if isinstance(value, tuple) and isinstance(value[0], Law):
        return [law.spec for law in value]
    return value.spec if isinstance(value, Law) else np.asarray(value).tolist()
