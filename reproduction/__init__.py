"""The tables of the five source papers, computed through the public API."""
