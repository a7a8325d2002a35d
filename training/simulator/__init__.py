"""Scenes and noise with a known truth, for training, tests and benchmarks.

Pictures are float arrays with the axes (rows, columns, channels), and white is 255.
"""
