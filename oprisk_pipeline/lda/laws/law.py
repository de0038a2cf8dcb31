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
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {"family": self.family} | {
            name: value.spec if isinstance(value, Law) else np.asarray(value).tolist()
            for name, value in values.items()
        }
