"""Joining cells into the bank's annual loss."""

from oprisk_pipeline.lda.dependence.bank import BankLoss
from oprisk_pipeline.lda.dependence.specs import combine

__all__ = ["BankLoss", "combine"]
