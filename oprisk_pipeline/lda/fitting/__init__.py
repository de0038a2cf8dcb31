"""Fitting frequency and severity laws to observed losses."""

from oprisk_pipeline.lda.fitting.fit import SeverityFit
from oprisk_pipeline.lda.fitting.frequency import FrequencyFit, fit_frequency
from oprisk_pipeline.lda.fitting.sample import FitError
from oprisk_pipeline.lda.fitting.severity import fit_severity

__all__ = ["FitError", "FrequencyFit", "SeverityFit", "fit_frequency", "fit_severity"]
