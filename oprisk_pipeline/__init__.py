"""Operational loss files in, a traceable capital figure out."""

__version__ = "0.1.0"
