from cli.running import empty_folder  # noqa: F401
