import pytest

LINES = pytest.StashKey[list]()


@pytest.fixture
def report(request):
    """Add a line to the ratios printed at the end. Benchmarks assert results, never times."""
    return request.config.stash.setdefault(LINES, []).append


def pytest_terminal_summary(terminalreporter, config):
    terminalreporter.section("ratios within this run")
    for line in config.stash.get(LINES, []):
        terminalreporter.line(line)
