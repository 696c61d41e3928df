"""docs/own-demand.md shows what the commands print."""

import doctest
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "own-demand.md").read_text(encoding="utf-8")


def test_the_example_is_what_its_script_prints(capsys):
    runpy.run_path(str(DOCS / "example" / "make_sales.py"), run_name="__main__")
    assert capsys.readouterr().out == (DOCS / "example" / "sales.csv").read_text()


def test_the_walk_through(run, tmp_path, monkeypatch):
    shutil.copytree(DOCS / "example", tmp_path / "docs" / "example")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    sessions = re.findall(r"```console\n\$ aips-bench (.*?[^\\])\n(.*?)```", PAGE, re.DOTALL)
    assert sessions
    for command, shown in sessions:
        result = run(*shlex.split(command.replace("\\\n", " ")))
        assert result.exit_code == 0
        assert doctest.OutputChecker().check_output(shown, result.output, doctest.ELLIPSIS)
    code = "\n".join(re.findall(r"```pycon\n(.*?)```", PAGE, re.DOTALL))
    examples = doctest.DocTestParser().get_doctest(code, {}, "own-demand.md", None, 0)
    failed, attempted = doctest.DocTestRunner().run(examples)
    sys.modules.pop("rules", None)
    assert attempted and not failed
