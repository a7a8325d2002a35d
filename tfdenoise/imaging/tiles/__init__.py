"""Pictures that are larger than memory, or shared between machines."""
