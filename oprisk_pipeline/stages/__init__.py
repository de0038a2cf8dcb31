"""The steps of the pipeline, one file each: what each reads, calls and stores."""
