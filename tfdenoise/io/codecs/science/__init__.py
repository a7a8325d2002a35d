"""The formats of astronomy, medicine and electron microscopy, from the science extra."""
