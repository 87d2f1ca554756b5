"""Whatever happens to a run, the finished or resumed run equals an undisturbed one."""

import errno
import json
import os
import resource
import shlex
import shutil
import signal

import psutil
import pytest
from support import command, log_of, says_before_simulating, scenario, start, until, write_scenario

import seqsim
from seqsim.log.directory import RunDirectory

# DP-SPRT, with every shard but the first few held up while a file named `hold` exists. Tests can
# then strike at a known moment.
GATED = """
import os, pathlib, time
import attrs, seqsim
from seqsim_builtin import DpSprt

@attrs.frozen
class Gated(seqsim.Method, seqsim.Design):
    name = "gated"
    inner: object = None

    def prepare(self, problem):
        return Gated(DpSprt().prepare(problem))

    def start(self, trials, rng):
        hold = pathlib.Path("hold")
        while hold.exists() and rng._first >= int(hold.read_text()):
            pathlib.Path(f"held-{os.getpid()}").touch()
            time.sleep(0.01)
        return self.inner.start(trials, rng)
"""
KEYS = {"trials": 6000, "truth": "h0"}
RUN = ["run", "s.yaml", "--out", "r", "--plugin", "gated.py", "--json"]
RESUME = ["resume", "r", "--plugin", "gated.py", "--json"]


@pytest.fixture(scope="module")
def calm(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calm")
    (folder / "gated.py").write_text(GATED)
    write_scenario(folder / "s.yaml", "sprt", "gated", **KEYS)
    return seqsim.run(folder / "s.yaml", out=folder / "r", workers=1, plugins=[folder / "gated.py"])


@pytest.fixture(autouse=True)
def folder(calm, tmp_path, monkeypatch):
    for name in ("gated.py", "s.yaml"):
        shutil.copy(calm.path.parent / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def assert_undisturbed(printed, calm):
    assert json.loads(printed) | {"run": ""} == calm.to_dict() | {"run": ""}
    assert log_of("r") == log_of(calm.path)


def shards(folder):
    return sorted(folder.glob("r/events/stop/*"))


def held_workers(process, folder):
    children = psutil.Process(process.pid).children()
    return [child for child in children if (folder / f"held-{child.pid}").exists()]


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
@pytest.mark.parametrize("moment", ["manifest.json", ".spool/*.draft", 1, 7])
def test_sigkill_at_any_moment(moment, folder, calm, cli):
    (folder / "hold").write_text("5500")
    with start(*RUN, "--workers", 1) as process:
        if isinstance(moment, str):
            until(lambda: list(folder.glob(f"r/{moment}")) or len(shards(folder)) > 10)
        else:
            until(lambda: len(shards(folder)) >= moment)
        process.kill()
    (folder / "hold").unlink()

    partial = cli("analyse", "r", "--json")
    results = json.loads(partial.out)
    assert (partial.status, results["complete"]) == (0, False)
    assert results["rows"][0]["trials"] == results["trials_done"] == 500 * len(shards(folder))
    assert f"partial: {results['trials_done']:,} of 6,000" in partial.err
    assert_undisturbed(cli(*RESUME).out, calm)


@pytest.mark.slow
def test_sigkill_takes_the_workers_too_and_two_writers_are_refused(folder, calm, cli):
    (folder / "hold").write_text("3000")
    with start(*RUN, "--workers", 2) as process:
        until(lambda: len(held_workers(process, folder)) == 2)
        second = cli(*RESUME)
        assert (second.status, "another process is writing" in second.err) == (2, True)
        workers = held_workers(process, folder)
        process.kill()
        until(lambda: all(map(gone, workers)))
    (folder / "hold").unlink()
    assert_undisturbed(cli(*RESUME).out, calm)


@pytest.mark.slow
def test_a_killed_worker_is_replaced(folder, calm):
    (folder / "hold").write_text("3000")
    with start(*RUN, "--workers", 2) as process:
        until(lambda: held_workers(process, folder))[0].kill()
        (folder / "hold").unlink()
        printed, _ = process.communicate()
    assert process.returncode == 0
    assert_undisturbed(printed, calm)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_stops_even_a_plugin_that_never_returns(workers, folder, calm, cli):
    (folder / "hold").write_text("3000")
    with start(*RUN, "--workers", workers) as process:
        until(lambda: len(list(folder.glob("held-*"))) >= workers)
        children = psutil.Process(process.pid).children()
        os.killpg(process.pid, signal.SIGINT)
        printed, told = process.communicate(timeout=60)
    assert (process.returncode, printed) == (130, "")
    assert "Traceback" not in told
    assert all(map(gone, children))
    (folder / "hold").unlink()
    program, *words = shlex.split(told.splitlines()[-1])
    assert program == "seqsim"
    assert_undisturbed(cli(*words, "--json").out, calm)


@pytest.mark.slow
def test_a_write_that_the_system_cuts_short(calm, cli):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    failed = command(*RUN, "--workers", 1, preexec_fn=limit)
    assert failed.returncode == 2
    assert "Traceback" not in failed.stderr
    assert "seqsim resume r" in failed.stderr
    assert_undisturbed(cli(*RESUME).out, calm)


@pytest.mark.slow
@pytest.mark.parametrize("failing", [2, 3, 4, 9])
def test_a_full_disk_at_each_kind_of_write(failing, calm, cli, monkeypatch):
    # The writes are: the manifest, twice; a step file; then stop files.
    writes = iter(range(1, 100))

    def fsync(_):
        if next(writes) == failing:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    failed = cli(*RUN, "--workers", 1)
    assert (failed.status, "No space left" in failed.err) == (2, True)
    assert_undisturbed(cli(*RESUME).out, calm)


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "harm"),
    [
        ("stop", flip_a_bit),
        ("stop", lambda path: path.write_bytes(b"")),
        ("step", flip_a_bit),
        ("step", lambda path: path.unlink()),
    ],
)
def test_a_damaged_file_is_named_and_computed_again(kind, harm, folder, calm, cli):
    shutil.copytree(calm.path, "r")
    victim = min(folder.glob(f"r/events/{kind}/*"))
    harm(victim)
    answer = cli("analyse", "r", "--json")
    assert answer.status == 2
    assert victim.name[:30] in answer.err
    assert json.loads(answer.out)["rows"][0]["trials"] == 5500
    assert_undisturbed(cli(*RESUME).out, calm)


def test_a_file_from_another_run_does_not_pass_for_this_ones(simulate):
    ours, theirs = (simulate(scenario(seed=seed)) for seed in (1, 2))
    min(ours.path.glob("events/stop/*")).unlink()
    shutil.copy(min(theirs.path.glob("events/stop/*")), ours.path / "events/stop")
    with pytest.warns(UserWarning, match="damaged|partial"):
        assert len(seqsim.open_run(ours.path).damaged) == 1


@pytest.mark.slow
def test_adding_trials_gives_the_longer_run(calm, cli):
    cli(*RUN, "--trials", 13)
    assert cli(*RESUME, "--trials", 12).status == 2
    assert_undisturbed(cli(*RESUME, "--trials", 6000).out, calm)


@pytest.mark.slow
def test_a_mistyped_total_can_be_taken_back(folder, calm, cli):
    cli(*RUN)
    (folder / "hold").write_text("6000")
    with start(*RESUME, "--trials", "1e9", "--workers", 1) as process:
        until(lambda: list(folder.glob("held-*")))
        process.kill()
    assert_undisturbed(cli(*RESUME, "--trials", 6000).out, calm)


@pytest.mark.slow
def test_retrying_a_failure_never_costs_the_other_agents_results(folder, calm, cli):
    (folder / "hold").write_text("not a number, so the agent raises")
    assert cli(*RUN).status == 1
    (folder / "hold").write_text("3000")
    with start(*RESUME, "--workers", 1) as process:
        until(lambda: list(folder.glob("held-*")))
        process.kill()
    assert json.loads(cli("analyse", "r", "--json").out)["rows"][0] == calm.rows[0]
    (folder / "hold").unlink()
    assert_undisturbed(cli(*RESUME).out, calm)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["run-2026-12-20T02:00", "s3:x", "a b#?%41", "~/r", "\udce9"])
def test_any_directory_name_is_a_local_path(name, folder, cli, monkeypatch):
    monkeypatch.setenv("HOME", str(folder))
    done = json.loads(cli("run", "starter", "--trials", 2, f"--out={name}", "--json").out)
    assert json.loads(cli("analyse", done["run"], "--json").out) == done
    assert (done["complete"], (folder / "~").exists()) == (True, False)


def test_resume_names_a_changed_or_absent_plugin(folder, cli):
    cli(*RUN, "--trials", 10)
    assert "gated.py (code" in cli("resume", "r").err
    (folder / "gated.py").write_text(GATED.replace("DpSprt()", "DpSprt(kappa=2)"))
    answer = cli(*RESUME, "--trials", 20)
    assert (answer.status, "plug-in has changed" in answer.err) == (2, True)
    assert json.loads(cli("analyse", "r", "--json").out)["complete"]


def test_trace_with_a_changed_plugin_warns_and_trusts_only_the_logged_stop(folder, cli):
    cli(*RUN, "--trials", 30)
    asked = ["trace", "r", "--trial", 25, "--agent", "gated", "--plugin", "gated.py"]
    before = cli(*asked)
    (folder / "gated.py").write_text(GATED + "# A comment.")
    after = cli(*asked)
    assert (after.out, before.err, "has changed" in after.err) == (before.out, "", True)
    (folder / "gated.py").write_text(GATED.replace("DpSprt()", "DpSprt(kappa=2)"))
    assert (cli(*asked).status, cli(*asked).out) == (2, "")


def test_resume_names_a_changed_data_file(folder, cli):
    (folder / "d.csv").write_text("x\n1\n0\n1\n")
    write_scenario(folder / "d.yaml", source={"kind": "file", "path": "d.csv"})
    cli("run", "d.yaml", "--out", "r")
    assert cli("resume", "r", "--trials", 300).status == 0
    (folder / "d.csv").write_text("x\n0\n1\n1\n")
    answer = cli("resume", "r", "--trials", 400)
    assert (answer.status, "d.csv has changed" in answer.err) == (2, True)


def test_a_used_directory_is_refused_and_left_alone(folder, cli):
    (folder / "r").mkdir()
    (folder / "r/notes.txt").write_text("mine")
    assert "already in use" in cli(*RUN).err
    assert "not a run" in cli("resume", "r").err
    assert [path.name for path in (folder / "r").iterdir()] == ["notes.txt"]


@pytest.mark.parametrize(
    ("content", "expected"), [("{", "damaged"), ("[]", "damaged"), ('{"format": 99}', "upgrade")]
)
def test_an_unreadable_manifest(content, expected, folder):
    (folder / "manifest.json").write_text(content)
    with pytest.raises(seqsim.InputError, match=expected):
        RunDirectory(folder).manifest()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"trials": 10**10}, "hours"),
        ({"trials": 10**8, "events": {"steps": "all"}}, "The step events may take"),
    ],
)
def test_a_huge_run_says_so_at_the_start(keys, expected, folder):
    write_scenario(folder / "huge.yaml", "dp-sprt", **keys)
    with start("run", "huge.yaml", "--workers", 1) as process:
        try:
            assert says_before_simulating(process, expected)
        finally:
            process.kill()


@pytest.mark.slow
def test_until_ends_alike_on_any_workers_and_after_a_kill(folder, cli):
    import distributed

    keys = {"until": {"errors": 3}, "trials": 50_000, "alpha": 0.2, "epsilon": 5}
    write_scenario(folder / "s.yaml", "sprt", "gated", **keys)
    calm = seqsim.run("s.yaml", out="calm", workers=1, plugins=["gated.py"])
    assert 250 < calm.rows[0]["trials"] < 50_000

    (folder / "hold").write_text("140")
    with start(*RUN, "--workers", 2) as process:
        until(lambda: len(held_workers(process, folder)) == 2)
        process.kill()
    (folder / "hold").unlink()
    assert not json.loads(cli("analyse", "r", "--json").out)["complete"]
    assert_undisturbed(cli(*RESUME).out, calm)

    shutil.rmtree("r")
    (folder / "hold").write_text("140")
    with start(*RUN, "--workers", 2) as process:
        until(lambda: held_workers(process, folder))
        (folder / "hold").unlink()
        assert_undisturbed(process.communicate()[0], calm)

    shutil.rmtree("r")
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, processes=False, **local
    ) as cluster:
        assert_undisturbed(cli(*RUN, "--scheduler", cluster.scheduler_address).out, calm)
