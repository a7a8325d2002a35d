"""One message for the command and for Python, with the options spelt as each has them.

Errors about `Settings` are written with Python's names, and warnings with the command's flags.
"""

import re

NAMES = re.compile(
    r"\b(lam|order|sigma|strength|chroma_strength|grain|operator|norm|range|spacing|volume"
    r"|across_time|solver|tol|max_iter)\b"
)
FLAGS = re.compile(
    r"--([a-z][a-z-]*[a-z])(?: (float|rows|columns|both)\b| (-?\d(?:[\d.e+-]*\d)?))?"
)
# The flags that are not an argument's name with dashes in it.
ARGUMENTS = {
    "range": "data_range",
    "mosaic": "mosaic=True",
    "no-mosaic": "mosaic=False",
    "specks": "specks=True",
    "volume": "volume=True",
    "across-time": "across_time=True",
}


def with_flags(error: str) -> str:
    return NAMES.sub(lambda name: f"--{name[0].replace('_', '-')}", error)


def with_arguments(warning: str) -> str:
    def argument(match: re.Match[str]) -> str:
        flag, word, number = match.groups()
        name = ARGUMENTS.get(flag, flag.replace("-", "_"))
        return f'{name}="{word}"' if word else f"{name}={number}" if number else name

    return FLAGS.sub(argument, warning)
