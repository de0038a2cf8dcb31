"""Frequency and severity laws. Each is a frozen value that its spec rebuilds."""

from oprisk_pipeline.lda.laws.frequency import Frequency
from oprisk_pipeline.lda.laws.severity import Severity
from oprisk_pipeline.lda.laws.specs import frequency_law, severity_law

__all__ = ["Frequency", "Severity", "frequency_law", "severity_law"]
