"""The `oprisk` command. Each command imports what it needs, so that `--help` is quick."""

import gc
import sys

import typer

from oprisk_pipeline.cli import auditing, files, running
from oprisk_pipeline.cli.options import Version
from oprisk_pipeline.errors import OpriskError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _command in (
    running.demo,
    files.init,
    files.read,
    running.run,
    running.assess,
    running.ui,
    auditing.history,
    auditing.explain,
    auditing.diff,
    auditing.replay,
    auditing.verify,
    auditing.pin,
):
    app.command()(_command)


@app.callback()
def _oprisk(_version: Version = False) -> None:
    """Turn operational loss files into a capital figure that an auditor can trace."""


def _explain(error: Exception) -> OpriskError | None:
    if isinstance(error, OpriskError):
        return error
    storage = type(error).__module__.lstrip("_").partition(".")[0] in (
        "duckdb",
        "sqlite3",
        "sqlalchemy",
    )
    faults = ("IOException", "FatalException", "TransactionException", "OperationalError")
    if isinstance(error, OSError) or (storage and type(error).__name__ in faults):
        cause = str(error).splitlines()[0]
        return OpriskError(
            f"a file could not be read or written: {cause}. Earlier results are kept."
        )
    return None


def main() -> None:
    # The libraries load millions of lasting objects, which frequent collections would only rescan.
    gc.set_threshold(200_000, 20, 50)
    try:
        app(prog_name="oprisk")
    except Exception as error:
        if (known := _explain(error)) is None:
            raise
        print(f"Error: {known}", file=sys.stderr)
        sys.exit(known.exit_status)
    finally:
        gc.freeze()
