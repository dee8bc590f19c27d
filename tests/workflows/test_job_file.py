"""Job files give a command its options, and the one that `compare` writes rebuilds its winner."""

import pytest
import yaml
from sqlalchemy import make_url

import energynexus
from energynexus import InputError
from energynexus.workflows.planning.job_file import read_job, write_job
from energynexus.workflows.planning.keywords import read_keywords
from tests.conftest import ROOT


def test_train_rebuilds_the_winner_from_another_folder(command, grid_file, tmp_path):
    options = {"target": "demand_mw", "timezone": "Europe/Berlin", "holidays": "DE", "horizon": "tomorrow", "seed": 4}
    options |= {"origin_time": "10:00", "delay": "3h", "refit_every": "2D", "capacity": {"demand_mw": 5500}}
    recipe = {"models": {"periodic_ridge": {"lookback": 2}}}
    models = "seasonal_naive,ridge_mvar,periodic_ridge,combination"
    result = energynexus.compare(grid_file, models=models, config=recipe, jobs=1, out=tmp_path / "results", **options)
    job = yaml.safe_load((tmp_path / "results" / "job.yaml").read_text())
    assert job["model"] == result.best and job["data"][0].startswith("../")

    (tmp_path / "elsewhere").mkdir()
    flags = ["--job", "../results/job.yaml", "--model", "combination", "--jobs", 1, "--out", "model"]
    done = command("train", *flags, cwd=tmp_path / "elsewhere")
    assert done.returncode == 0, done.stderr
    rebuilt, scored = energynexus.load(tmp_path / "elsewhere" / "model"), result.model("combination")
    assert repr(rebuilt.forecaster().members) == repr(scored.forecaster().members)
    assert rebuilt.forecaster().problem_ == scored.forecaster().problem_

    again = energynexus.compare(job=tmp_path / "results" / "job.yaml", jobs=1)
    assert again.leaderboard["mae"].tolist() == pytest.approx(result.leaderboard["mae"].tolist())


def written(folder, text):
    (folder / "job.yaml").write_text(text)
    return folder / "job.yaml"


def test_a_keyword_overrides_the_job_even_with_its_default(tmp_path):
    job = written(tmp_path, "data: a.csv\ntarget: load\nmodel: ssa\nhorizon: 48\nseed: 3\nrefit_every: 7D\n")
    data, options, request = read_keywords("train", None, {"job": job, "horizon": 24, "seed": None})
    assert (data, options.target) == (tmp_path / "a.csv", ("load",))
    assert (request.horizon, request.seed, request.entries, request.refit_every) == (24, 3, ["ssa"], None)


def test_times_codes_and_numbers_stay_as_written(tmp_path):
    job = read_job(
        written(tmp_path, "origin_time: 10:00\nholidays: NO\ntarget: 007\ncapacity: 1e3\ninputs_only: true\n")
    )
    assert job == {"origin_time": "10:00", "holidays": "NO", "target": "007", "capacity": 1000, "inputs_only": True}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("horizn: 24", 'unknown key "horizn". Did you mean "horizon"'),
        ("inputs_only: no", "true or false"),
        ("seed: often", "whole number"),
        ("- a", "name: value"),
        ("a: [", "not valid YAML"),
        ("target: load\nmodel: ssa", "needs DATA"),
        ("data: a.csv\ntarget: load", "needs --model"),
    ],
)
def test_a_bad_job_is_refused(text, words, tmp_path):
    with pytest.raises(InputError, match=words):
        energynexus.train(job=written(tmp_path, text))


def test_help_describes_every_keyword_and_starts_with_a_first_run(command):
    for function in (energynexus.compare, energynexus.train, energynexus.tune):
        assert all(f" {name}: " in function.__doc__ for name in list(function.__signature__.parameters)[:-1])
    text = command("train", "--help", cwd=ROOT).stdout
    assert text.index("--target") < text.index("--out") < text.index("--delay") < text.index("Example:")


def test_variables_come_from_the_environment_and_a_password_needs_no_escaping(tmp_path, monkeypatch):
    for name, value in {"SECRET": "p@ss/w:rd%41", "SEED": "7", "SITE": "a: b"}.items():
        monkeypatch.setenv(name, value)
    text = "data:\n  url: postgresql://me:${SECRET}@db/x\n  query: select 1\nseed: ${SEED}\ntarget: ${SITE} $${SITE}\n"
    job = read_job(written(tmp_path, text))
    assert make_url(job.pop("data")).password == "p@ss/w:rd%41"
    assert job == {"query": "select 1", "seed": 7, "target": "a: b ${SITE}"}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("seed: ${SECRET}", "whole number"),
        ("archive: ${UNSET_NAME}", "UNSET_NAME, which is not set"),
        ("archive: 'postgresql://me:swordfish@db/x' oops", "not valid YAML"),
        ("data: {url: 'postgresql://me:swordfish@db/x', qery: a}", 'Did you mean "query"'),
        ("data: {url: 'postgresql://me:swordfish@db/x'}", "both a url and a query"),
    ],
)
def test_no_refusal_shows_a_password(text, words, tmp_path, monkeypatch):
    monkeypatch.setenv("SECRET", "swordfish")
    with pytest.raises(InputError, match=words) as caught:
        read_job(written(tmp_path, text))
    assert "swordfish" not in str(caught.value)


def test_a_written_job_leaves_the_password_to_the_environment(tmp_path, monkeypatch):
    job = {"data": "postgresql://me:swordfish@db/x", "query": "select '${A}'", "target": ["${B}"]}
    write_job(job, tmp_path / "job.yaml", tmp_path)
    assert "swordfish" not in (tmp_path / "job.yaml").read_text()
    monkeypatch.setenv("DATABASE_PASSWORD", "swordfish")
    assert read_job(tmp_path / "job.yaml") == job


def test_an_sqlite_file_lies_beside_the_job(tmp_path):
    (folder := tmp_path / "is it 100%41? #1").mkdir()
    url = read_job(written(folder, "archive: sqlite:///my.db"))["archive"]
    assert make_url(url).database == str(folder / "my.db")
