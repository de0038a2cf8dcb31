"""Fitting frequency and severity laws to observed losses."""

from oprisk_pipeline.lda.fitting.frequency import FrequencyFit, fit_frequency
from oprisk_pipeline.lda.fitting.severity import FitError, SeverityFit, fit_severity

__all__ = ["FitError", "FrequencyFit", "SeverityFit", "fit_frequency", "fit_severity"]
