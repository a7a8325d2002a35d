"""One module per format, each with `read` and `write`, imported when first needed."""
