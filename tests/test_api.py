"""The public module, and results as tables."""

import html
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

import aips_bench
from aips_bench import api
from aips_bench.tables import as_latex

ROOT = Path(__file__).parents[1]
NAME = r"[a](b) <i>|*c* _d_ e_f $g$ `h` \input{i} 5% &amp; #~^ www.j.org http://k.org :x: é"


@pytest.fixture(scope="module")
def results():
    rule = api.parse_policy(api.load_policy("capped").source, NAME)
    comparison = api.compare([rule, "base-stock"], "core", "Poisson_L2_*", jobs=1)
    run = api.simulate(rule, [[3, 9]], lead_time=1, holding=1, penalty=2)
    standings = api.Standings("core", api.standings("core").places, {NAME: "it is old"})
    return [comparison.evaluations[0], comparison, run, standings]


def test_every_public_name_is_in_the_module_and_in_the_manual():
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert set(aips_bench.__all__) <= set(api.__all__)
    for name in [*api.__all__, "InventoryEnv", "InventoryVectorEnv", "observations"]:
        assert getattr(api, name).__name__ == name and re.search(rf"`{name}\b", manual), name


def test_the_extras_are_not_imported():
    code = "import sys; before = set(sys.modules); import aips_bench; "
    code += "assert 'numpy' not in sys.modules.keys() - before; aips_bench.api; "
    code += "assert not {'pandas', 'gymnasium', 'matplotlib', 'openai'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_names_stay_text_in_html_and_markdown(results):
    markdown = MarkdownIt("commonmark").enable(["table", "strikethrough"])
    for result in results:
        for page in (result._repr_html_(), markdown.render(result.to_markdown())):
            assert NAME in html.unescape(page) and "<table>" in page
            assert not re.search("<(a|i|em|code)[ >]", page)
        assert not re.search(r"\$|www\.|://|:x:", result.to_markdown())


def test_tables_hold_the_results(results):
    evaluation, comparison, _, standings = results
    first = evaluation.results[0]
    assert f"| Poisson_L2_CR2 | {first.test_cost:.2f} |" in evaluation.to_markdown()
    assert rf"Poisson\_L2\_CR2 & {first.test_cost:.2f} &" in evaluation.to_latex()
    costs = [result.test_cost for each in comparison.evaluations for result in each.results]
    assert comparison.to_pandas().test_cost.tolist() == costs
    assert standings.to_pandas().name.tolist() == [place.entry.name for place in standings.places]


def test_names_stay_text_in_latex(results):
    assert as_latex(r"\x{$1%}&#^~") == (
        r"\textbackslash{}x\{\$1\%\}\&\#\textasciicircum{}\textasciitilde{}"
    )
    assert all(as_latex(NAME) in result.to_latex() for result in results)


def test_a_long_latex_table_is_split_without_losing_a_row(results):
    long = api.Standings("core", results[-1].places[:1] * 40, {}).to_latex()
    assert (long.count(r"\begin{table}"), long.count("\n1 & ")) == (2, 40)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(results, tmp_path):
    body = "".join(result.to_latex() for result in results)
    text = (
        rf"\documentclass{{article}}\usepackage{{graphicx}}\begin{{document}}{body}\end{{document}}"
    )
    (tmp_path / "tables.tex").write_text(text, encoding="utf-8")
    subprocess.run(["pdflatex", "-halt-on-error", "tables.tex"], cwd=tmp_path, check=True)


def test_without_pandas_the_message_says_what_to_do(results, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(api.InputError, match="pip install pandas"):
        results[0].to_pandas()


def test_export_goes_by_the_suffix(tmp_path):
    rules = [api.TunedRule("tea", "capped", (96.0, 21.0), api.System(1, 1.0, 5.0))]
    api.export(rules, tmp_path / "rules.py")
    assert runpy.run_path(str(tmp_path / "rules.py"))["order_quantity"]("tea", 80, [6]) == 10
    with pytest.raises(api.InputError, match="neither"):
        api.export(rules, tmp_path / "rules.csv")


def test_the_citation_has_the_version():
    assert f"\nversion: {aips_bench.__version__}\n" in (ROOT / "CITATION.cff").read_text()
