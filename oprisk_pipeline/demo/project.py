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
external: external.csv      # peers' losses, whose threshold is estimated
scenarios: scenarios.csv
cells: basel
severity: {{family: auto}}
dependence: {{copula: student, df: 4, correlation: estimate}}
insurance:
  commercial_banking/clients_products:
    {{deductible: 1000000, limit: 50000000, annual_limit: 75000000, haircut: 0.2}}
capital:
  level: 0.999
  floor: {{basis: tsa, share: 0.75}}
basel3: {{business_indicator: {indicator}}}
ima: {{gamma: 2}}
scorecard:
  whole_bank: {{exposure: {indicator}, weight: 0.1, score: 1.1}}
assessment:
  what_if:
    more_fraud: {{cells: [retail_banking/external_fraud], frequency: 1.5}}
    a_large_fine: {{cells: [retail_banking/clients_products], extra_loss: 200000000}}
"""


def write_demo(folder: Path, losses: int, seed: int) -> None:
    config = folder / CONFIG_NAME
    tables = {
        "losses.csv": bank.draw_losses(losses, seed),
        "income.csv": bank.draw_income(losses, seed),
        "external.csv": bank.draw_external(losses, seed),
        "scenarios.csv": bank.scenarios(),
    }
    is_demo = config.is_file() and config.read_bytes().startswith(_HEADING.encode())
    for name in (CONFIG_NAME, *tables):
        if (folder / name).exists() and not is_demo:
            raise ConfigError(
                f"{folder / name} exists and is not the demo's; choose another folder"
            )
    folder.mkdir(parents=True, exist_ok=True)
    config.write_bytes(
        (_HEADING + _SETTINGS.format(threshold=bank.THRESHOLD, indicator=losses * 200_000)).encode()
    )
    for name, table in tables.items():
        table.to_csv(folder / name, index=False, lineterminator="\n")
