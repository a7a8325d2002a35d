"""The commands: options in, messages out. No numerics."""
