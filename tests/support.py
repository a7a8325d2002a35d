"""Helpers that tests of several layers share."""

from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is not present")


def known_fault(*values, reason):
    """A case that the trained estimator gets wrong today. Mending it makes the test say so."""
    return pytest.param(*values, marks=pytest.mark.xfail(strict=True, reason=reason))
