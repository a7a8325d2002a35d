"""Keep the codec libraries off the terminal."""

import logging
import warnings

# Python prints the records of a logger that has no handler at all.
for _library in ("imagecodecs", "tifffile", "PIL"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


def quiet() -> warnings.catch_warnings:
    return warnings.catch_warnings(action="ignore")
