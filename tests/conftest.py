from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    """Building a wheel takes longest, so it starts first and the other tests run beside it."""
    items.sort(key=lambda item: item.path.name != "test_install.py")
