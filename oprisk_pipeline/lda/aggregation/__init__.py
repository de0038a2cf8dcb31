"""The law of a cell's annual loss."""

from oprisk_pipeline.lda.aggregation.annual_loss import AnnualLoss
from oprisk_pipeline.lda.aggregation.methods import compound

__all__ = ["AnnualLoss", "compound"]
