"""From names of files to written results: planning, one file's job, workers and the cluster."""
