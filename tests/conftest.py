import os
import sys
from types import SimpleNamespace

import pytest

os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
os.environ["GX_ANALYTICS_ENABLED"] = "false"
pytest.register_assert_rewrite("tests.helpers")


@pytest.fixture
def cli(monkeypatch, capfd):
    """Run the command in this process, which spares each test the seconds of importing."""
    from oprisk_pipeline.cli import main

    def call(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["oprisk", *map(str, arguments)])
        capfd.readouterr()
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capfd.readouterr()
        assert ended.value.code == status, printed.err
        return SimpleNamespace(stdout=printed.out, stderr=printed.err)

    return call
