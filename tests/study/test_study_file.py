"""Study files are checked, and their calls counted, before any work."""

import json

import pytest
from made_up import model, small

from aips_bench import InputError
from aips_bench.study.file import bundled_studies, load_study

LOCAL = "http://127.0.0.1:9/v1"
SECRET = "sk-0123456789abcdefghij"


@pytest.fixture(autouse=True)
def no_provider(monkeypatch, tmp_path):
    for name in ("OPENAI_API_KEY", "OPENAI_BASE_URL", "OPENROUTER_API_KEY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("repeats = 2", ["schema = 1"]),
        ("schema = 2\nnovel = 1", ["s.toml:1: schema must be 1"]),
        ("schema = 1\nrepeats = ", ["not valid TOML", "line 2"]),
        ("schema =\xa01", ["line 1", "no-break spaces"]),
        ("schema = 1\ntitle = 'Köln'".encode("cp1252"), ["s.toml:2: title", "UTF-8"]),
        ("schema = 1\nrepets = 2", ["s.toml:2: repets", "Did you mean repeats?", "instances"]),
        ("schema = 1\nrepeats = '2'", ["s.toml:2: repeats must be a whole number", "not '2'"]),
        ("schema = 1\nrepeats = true", ["whole number", "not true"]),
        ("schema = 1\nsuite = 'cor'", ['"core", "transfer"']),
        ("schema = 1\ninstances = 'Poisson*'", ["must be a list"]),
        ("schema = 1\ninstances = ['Poison_L2_CR2']", ["s.toml:2:", "Poisson_L2_CR2"]),
        ("schema = 1\ntrajectory = 'x'", ["s.toml:2: trajectory", "Poisson_L2_CR2"]),
        ("schema = 1\ngenerations = 3", ["a table [generations]", "tuned, untuned"]),
        ("schema = 1\n[generations]", ["s.toml:2: generations: give tuned, untuned"]),
        ("schema = 1\n[search]\nrepeats = 2", ["s.toml:3: search.repeats", "top of the file"]),
        ("schema = 1\nsearch = { tuner = 'x' }", ['search.tuner must be one of "default"']),
        ("schema = 1\n[search]\ntune_seconds = nan", ["seconds above 0"]),
        ("schema = 1\n[search]\nparents = 5\npool = 2", ["s.toml:2: search: parents=5"]),
        ("schema = 1\n[search]\nstart = 'gone.py'", ["s.toml:3: search.start", "gone.py"]),
        ("schema = 1\n[proposer]\nname = 'motif'", ["s.toml:2:", "[[proposer]]"]),
        ("schema = 1\n[[proposer]]\nname = 'gpt'", ["proposer[1]: it needs a `model`"]),
        ("schema = 1" + model("a", LOCAL) * 2, ["s.toml:6: proposer[2]", "also called a"]),
        ("schema = 1" + model("a", LOCAL) + model("b", LOCAL, "x = 1"), [":9: proposer[2].x"]),
        ("schema = 1" + model("a", LOCAL, "max_dollars = 1"), ["input_price and output_price"]),
        ("schema = 1" + model("a", LOCAL, f"api_key = '{SECRET}'"), ["key_variable"]),
        ("schema = 1" + model("a", LOCAL, f"key_variable = '{SECRET}'"), ["never the key"]),
        ("schema = 1" + model("a", LOCAL, f"request.api_key = '{SECRET}'"), ["with no key"]),
        ("schema = 1" + model("a", LOCAL, "request = { at = 2026-01-01 }"), ["no date"]),
        ("schema = 1" + model("a", f"{LOCAL}?key={SECRET}"), ["no credentials"]),
        ("schema = 1" + model("a", LOCAL, "key_variable = 'UNSET_KEY'"), ["key in UNSET_KEY"]),
        ("schema = 1" + model("a", "https://127.0.0.1:9/v1"), ["a has no key_variable"]),
        ("schema = 1\n[[proposer]]\nmodel = 'a'", ["a has no endpoint", "base_url"]),
        ("schema = 1\nsuite = 'transfer'\nrepeats = 10", ["100,640 searches"]),
        ("schema = 1\n" + "#" * 100_000, ["larger than the limit"]),
        ("schema = 1\nx = " + "[" * 5000 + "]" * 5000, ["nested too deeply"]),
    ],
    ids=lambda value: value[0][:30] if isinstance(value, list) else "",
)
def test_a_fault_is_named_before_any_work(run, write, tmp_path, text, words):
    result = run("study", write(text, "s.toml"), "--out", "out")
    assert result.exit_code == 2 and not (tmp_path / "out").exists()
    assert all(word in result.stderr for word in words), result.stderr
    assert SECRET not in result.output


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["tunning"], "main, models, trajectory, tuning"),
        (["tuning", "--repeats", 0], "repeats=0"),
        (["models", "--proposer", "gpt"], "GPT-5 Nano"),
        (["tuning", "--max-calls", 5], "Name a --model"),
        (["tuning", "--model", "a", "--key-variable", SECRET], "--key-variable must be"),
        (["tuning", "--model", "a", "--base-url", "https://127.0.0.1:9"], "OPENAI_API_KEY"),
        (["tuning", "--report"], "no finished search"),
    ],
)
def test_a_wrong_option_is_named(run, arguments, words):
    result = run("study", *arguments)
    assert result.exit_code == 2 and words in result.stderr and SECRET not in result.output


def test_the_study_file_is_not_overwritten(run, write):
    file = write(small(), "s.toml")
    assert run("study", file, "--dry-run", "--json", "s.toml").exit_code == 2
    assert file.read_text() == small()


def test_the_bundled_studies_have_the_papers_designs():
    sizes = {name: len(load_study(name).searches) for name in bundled_studies()}
    assert sizes == {"main": 300, "models": 360, "trajectory": 1, "tuning": 18}
    study = load_study("models", proposer=["motif"], repeats=1, instance=["poisson*"])
    assert [(str(each), each.arm.generations) for each in study.searches] == [
        ("motif (not an LLM), tuned, Poisson_L6_CR2, repeat 1", 10),
        ("motif (not an LLM), untuned, Poisson_L6_CR2, repeat 1", 20),
    ]
    assert [study.plan(each).tuner for each in study.searches] == ["paper", "none"]
    elsewhere = load_study("trajectory", instance=["Normal30_L2_CR5"])
    assert [instance.name for instance in elsewhere.instances] == ["Normal30_L2_CR5"]


@pytest.mark.parametrize(
    ("options", "calls"),
    [([], 9 * 300 * 2), (["--preset", "paper"], 9 * 300), (["--max-calls", 250], 9 * (200 + 250))],
)
def test_a_dry_run_counts_calls_and_writes_nothing(run, tmp_path, options, calls):
    pytest.importorskip("openai")
    arguments = "study", "tuning", "--model", "a", "--base-url", LOCAL, "--dry-run", *options
    assert f"Model calls: at most {calls:,}" in run(*arguments).stdout
    document = json.loads(run(*arguments, "--json", "-").stdout)
    assert (document["study"]["searches"], document["study"]["most_calls"]) == (18, calls)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(write, encoding):
    plain = load_study(write(small(), "s.toml"))
    assert load_study(write(small().replace("\n", "\r\n").encode(encoding), "s.toml")) == plain


def test_files_are_found_beside_the_study(tmp_path):
    (folder := tmp_path / "elsewhere").mkdir()
    (folder / "s.toml").write_text(small() + "template = 'p.j2'")
    (folder / "p.j2").write_text("{{ idea }}")
    assert load_study(folder / "s.toml").options.template == "{{ idea }}"
    (folder / "p.j2").write_text("{{ ideal }}")
    with pytest.raises(InputError, match=r"s\.toml:13: search\.template"):
        load_study(folder / "s.toml")
