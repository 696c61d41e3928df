import pytest

from aips_bench.backtest.history.reading import read_history
from aips_bench.backtest.history.records import Reading
from aips_bench.errors import InputError
from history.sales_files import as_text


@pytest.fixture
def read(write):
    """Read bytes, rows, or text in which ` / ` ends a line."""

    def read_content(content, **choices):
        content = as_text(content) if isinstance(content, list) else content
        content = content.replace(" / ", "\n") if isinstance(content, str) else content
        return read_history(write(content, "sales"), Reading(**choices))

    return read_content


@pytest.fixture
def refusal(read):
    def message(content, **choices):
        with pytest.raises(InputError) as caught:
            read(content, **choices)
        return str(caught.value)

    return message
