import pytest

from oprisk_pipeline import lda
from tests.helpers import REFERENCE_CELLS


@pytest.mark.parametrize("case", REFERENCE_CELLS, ids=lambda case: case["name"])
def test_the_reference_quantiles(case):
    cell = lda.compound(case["frequency"], case["severity"])
    error = abs(cell.var(case["level"]) / case["var"] - 1)
    assert error <= 1e-5
    assert error <= cell.var_error(case["level"]) + 1e-6
