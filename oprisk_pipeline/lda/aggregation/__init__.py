"""The law of a cell's annual loss."""

from oprisk_pipeline.lda.aggregation.annual_loss import AnnualLoss
from oprisk_pipeline.lda.aggregation.lower_bound import lower_bound
from oprisk_pipeline.lda.aggregation.methods import compound
from oprisk_pipeline.lda.aggregation.oprisk_plus import oprisk_plus

__all__ = ["AnnualLoss", "compound", "lower_bound", "oprisk_plus"]
