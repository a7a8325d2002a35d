"""A local page for trying settings on the part of a picture that can be seen."""
