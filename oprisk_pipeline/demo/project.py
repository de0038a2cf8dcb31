"""Write the synthetic bank as a project."""

from pathlib import Path

from oprisk_pipeline.config.project import CONFIG_NAME
from oprisk_pipeline.demo import bank
from oprisk_pipeline.errors import ConfigError

_HEADING = "# A synthetic bank, written by `oprisk demo`. None of its data are real.\n"
_SETTINGS = """\
name: Synthetic demo bank
currency: EUR
losses:
  path: losses.csv
  threshold: {threshold}
income: income.csv
cells: basel
"""


def write_demo(folder: Path, losses: int, seed: int) -> None:
    config = folder / CONFIG_NAME
    tables = {
        "losses.csv": bank.draw_losses(losses, seed),
        "income.csv": bank.draw_income(losses, seed),
    }
    is_demo = config.is_file() and config.read_bytes().startswith(_HEADING.encode())
    for name in (CONFIG_NAME, *tables):
        if (folder / name).exists() and not is_demo:
            raise ConfigError(
                f"{folder / name} exists and is not the demo's; choose another folder"
            )
    folder.mkdir(parents=True, exist_ok=True)
    config.write_bytes((_HEADING + _SETTINGS.format(threshold=bank.THRESHOLD)).encode())
    for name, table in tables.items():
        table.to_csv(folder / name, index=False, lineterminator="\n")
