"""The same rows from one process, from workers and from a Dask cluster."""

import asyncio
import contextlib
import json
import os
import signal
import subprocess
import sys

import pytest
import trio
import trio.lowlevel
from support import log_of, says_before_simulating, scenario, start, until, write_scenario

import seqsim
from seqsim.engine import pool

MINE = """
import os, pathlib
import attrs, seqsim

@attrs.define
class Lead(seqsim.Stepwise):
    name = "lead"
    margin: int = 4

    def begin(self, problem, rng):
        pathlib.Path(os.environ.get("PIDS", "."), f"pid-{os.getpid()}").touch()
        self.statistic, self.lower, self.upper = rng.laplace(1), -self.margin, self.margin

    def observe(self, x):
        self.statistic += 2 * x - 1
        if abs(self.statistic) >= self.margin:
            return seqsim.Decision(self.statistic > 0)
"""
AGENTS = [
    "sprt",
    "dp-sprt",
    "grouped-sprt",
    "lead",
    {"method": "privsprt", "calibration_trials": 99},
]
KEYS = scenario(*AGENTS, trials=700, epsilon=[1, 5])


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("alone")
    (folder / "mine.py").write_text(MINE)
    with contextlib.chdir(folder):
        return seqsim.run(KEYS, out=folder / "r", workers=1, plugins=[folder / "mine.py"])


def assert_same(path, alone):
    assert seqsim.open_run(path).to_dict() | {"run": ""} == alone.to_dict() | {"run": ""}
    assert log_of(path) == log_of(alone.path)


ONLY_WORKERS = """
import trio, seqsim.engine.pool as pool
pool._PATIENCE = 0
pool.Pool._work_here = lambda self: trio.sleep(0)
"""


@pytest.fixture
def only_workers(monkeypatch):
    monkeypatch.setattr(pool, "_PATIENCE", 0)
    monkeypatch.setattr(pool.Pool, "_work_here", staticmethod(trio.sleep_forever))


@pytest.mark.usefixtures("only_workers")
def test_two_workers_with_a_plugin_file(alone, cli, tmp_path):
    (tmp_path / "s.yaml").write_text(json.dumps(KEYS | {"name": "scenario"}))
    plugin = alone.path.parent / "mine.py"
    assert cli("run", "s.yaml", "--out", "r", "--workers", 2, "--plugin", plugin).status == 0
    assert_same("r", alone)
    assert list(tmp_path.glob("pid-*"))
    assert not (tmp_path / f"pid-{os.getpid()}").exists()


def test_a_plain_script_with_its_own_class_and_no_main_guard(alone, tmp_path):
    call = f"print('once'); seqsim.run({KEYS}, out='r', workers=2, plugins=[Lead])"
    (tmp_path / "script.py").write_text(MINE + ONLY_WORKERS + call)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("once\n", "")
    assert_same(tmp_path / "r", alone)


def test_a_small_run_starts_no_worker(simulate, monkeypatch):
    monkeypatch.setattr(pool, "_PATIENCE", 600)
    monkeypatch.setattr(pool, "_process", lambda: pytest.fail("a worker was started"))
    assert simulate(scenario("sprt", "dp-sprt"), workers=8).complete


@pytest.mark.usefixtures("only_workers")
def test_a_plugin_that_keeps_killing_its_worker_is_named(cli, tmp_path):
    (tmp_path / "mine.py").write_text(MINE.replace("self.statistic += 2 * x - 1", "os._exit(9)"))
    write_scenario(tmp_path / "s.yaml", "lead", truth="h0")
    answer = cli("run", "s.yaml", "--workers", 2, "--plugin", "mine.py")
    assert answer.status == 1
    for part in ("died 3 times", "lead", "seed 1", "status 9"):
        assert part in answer.err


def test_run_and_run_async_work_under_a_notebooks_asyncio_loop(tmp_path):
    async def cell():
        blocking = seqsim.run(scenario(), out=tmp_path / "a")
        return blocking, await seqsim.run_async(scenario(), out=tmp_path / "b")

    first, second = asyncio.run(cell())
    assert first.rows == second.rows
    assert first.complete


async def test_cancelling_run_async_leaves_a_run_that_opens(tmp_path):
    keys = scenario("dp-sprt", trials=10**7)
    async with trio.open_nursery() as nursery:
        nursery.start_soon(lambda: seqsim.run_async(keys, out=tmp_path, workers=1))
        await trio.to_thread.run_sync(until, lambda: list(tmp_path.glob("events/stop/*")))
        nursery.cancel_scope.cancel()
    with pytest.warns(UserWarning, match="partial"):
        assert seqsim.open_run(tmp_path).trials_done > 0


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler and two workers on loopback, in a folder of their own."""
    folder = tmp_path_factory.mktemp("cluster")
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    common += ["--scheduler-file", "scheduler.json"]
    worker = ["worker", "--nthreads", "1", "--no-nanny"]
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *role, *common], cwd=folder, stderr=subprocess.DEVNULL
        )
        for role in (["scheduler", "--port", "0"], worker, worker)
    ]
    try:
        import distributed

        until((folder / "scheduler.json").exists)
        with distributed.Client(scheduler_file=str(folder / "scheduler.json")) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        yield address, folder
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_dask_gives_the_same_run(alone, cluster, tmp_path):
    address, folder = cluster
    plugins = [alone.path.parent / "mine.py"]
    seqsim.run(KEYS, out=tmp_path, trials=300, scheduler=address, plugins=plugins)
    seqsim.resume(tmp_path, trials=700, scheduler=address, plugins=plugins)
    assert_same(tmp_path, alone)
    assert len(list(folder.glob("pid-*"))) == 2


def test_ctrl_c_frees_the_cluster_in_the_middle_of_endless_trials(cluster, tmp_path):
    import distributed

    address, _ = cluster
    endless = {"method": "sprt", "thresholds": {"lower": -1e12, "upper": 1e12}}
    write_scenario(
        tmp_path / "s.yaml", endless, trials=100_000, max_steps=10**9, events={"steps": 0}
    )
    with (
        distributed.Client(address) as client,
        start("run", "s.yaml", "--scheduler", address, cwd=tmp_path) as process,
    ):

        def busy():
            return sum(client.run(lambda dask_worker: len(dask_worker.active_threads)).values())

        assert says_before_simulating(process, "may take about")
        until(lambda: busy() == 2)
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
        until(lambda: not busy())


def install(folder, version):
    """Make a distribution that only this process, or one told of the folder, can see."""
    (folder / f"lead-{version}.dist-info").mkdir(parents=True)
    (folder / f"lead-{version}.dist-info/METADATA").write_text(f"Name: lead\nVersion: {version}\n")
    (folder / f"lead-{version}.dist-info/entry_points.txt").write_text("[seqsim]\nlead = lead_test")
    (folder / "lead_test.py").write_text(MINE)


def test_a_plugin_that_a_worker_lacks_or_has_in_another_version(
    cluster, cli, tmp_path, monkeypatch
):
    import distributed

    address, folder = cluster
    install(tmp_path / "here", "2.0")
    monkeypatch.syspath_prepend(tmp_path / "here")
    write_scenario(tmp_path / "s.yaml", "lead")
    answer = cli("run", "s.yaml", "--out", "r", "--scheduler", address)
    assert (answer.status, "lacks the plug-in lead 2.0" in answer.err) == (2, True)

    install(folder / "there", "1.0")
    reload = f"import sys, seqsim.engine.cluster as c; sys.path.append({str(folder / 'there')!r})"
    with distributed.Client(address) as client:
        client.run(exec, f"{reload}; c._installed.cache_clear()", {})
    answer = cli("run", "s.yaml", "--out", "r", "--scheduler", address)
    assert answer.status == 2
    assert all(part in answer.err for part in ("worker tcp://", "lead 1.0", "not lead 2.0"))
    assert not (tmp_path / "r").exists()


def test_without_the_cluster_extra(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    answer = cli("run", "starter", "--scheduler", "tcp://127.0.0.1:1")
    assert (answer.status, ".[cluster]" in answer.err) == (2, True)
