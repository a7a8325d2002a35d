"""Files in, files out: pictures with their metadata, logs and reports."""
