"""The commands of docs/tutorial.md print what the page shows."""

import re
import shlex
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text(encoding="utf-8")
FILES = re.findall(r"Save\s+this\s+as\s+`(\S+)`:\n\n```\w+\n(.*?)```", PAGE, re.DOTALL)
COMMANDS = re.findall(r"```console\n\$ aips-bench (.*?)\n(.*?)```", PAGE, re.DOTALL)

NUMBER = re.compile(r"(?<![\w.])-?\d+(?:\.\d+)?")
RANK = re.compile(r"^ *\d+(?= +[a-z])")


def words(line):
    """The line without its numbers, and without the padding that depends on them."""
    return re.sub(r"-{2,}", "--", NUMBER.sub("#", line)).split()


def numbers(line):
    # A rank is left out, because it changes whenever a better entry joins the leaderboard.
    return [float(number) for number in NUMBER.findall(RANK.sub("", line))]


def matches(shown, printed, *, tuned):
    # Another tuner, or another processor, finds slightly different values.
    tolerance = {"rel": 0.01, "abs": 0.2} if tuned else {"abs": 0}
    expected = pytest.approx(numbers(shown), **tolerance)
    return words(printed) == words(shown) and numbers(printed) == expected


def test_every_block_is_a_file_to_save_or_a_command_to_run():
    assert PAGE.count("```") == 2 * (len(FILES) + len(COMMANDS))


def test_the_tutorial(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in FILES:
        Path(name).write_text(content, encoding="utf-8")
    for command, shown in COMMANDS:
        result = run(*shlex.split(command))
        assert result.exit_code == 0, result.output
        # Sharing one iterator requires the lines to come in the page's order.
        printed = iter(result.stdout.splitlines())
        tuned = not command.startswith("simulate")
        for line in shown.splitlines():
            found = line == "..." or any(matches(line, each, tuned=tuned) for each in printed)
            assert found, f"`{command}` does not print\n{line}\nbut\n{result.stdout}"
    assert Path("aips-board/leaderboard/look-ahead.json").exists()
