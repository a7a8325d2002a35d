"""The paper's framework and its models for signals, graphs and points, as users call them."""
