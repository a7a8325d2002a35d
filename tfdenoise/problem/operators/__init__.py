"""The linear maps D."""
