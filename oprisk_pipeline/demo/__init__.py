"""A synthetic bank to try the pipeline on. None of its data are real."""
