"""The loss distribution approach: arrays and specs in, frozen values out."""

from oprisk_pipeline.lda.aggregation import compound
from oprisk_pipeline.lda.dependence import combine
from oprisk_pipeline.lda.fitting import fit_frequency, fit_severity
from oprisk_pipeline.lda.laws import frequency_law, severity_law

__all__ = ["combine", "compound", "fit_frequency", "fit_severity", "frequency_law", "severity_law"]
