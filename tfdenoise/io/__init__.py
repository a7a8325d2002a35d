"""Files in, files out: pictures with their metadata, and logs."""
