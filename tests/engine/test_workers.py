"""The same rows from one process, from workers and from a Dask cluster."""

import asyncio
import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
import time

import cloudpickle
import pytest
import trio
import trio.lowlevel
from support import events, log_of, says_before_simulating, scenario, start, until, write_scenario

import seqsim
from seqsim.engine import packing, pool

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


@pytest.mark.slow
@pytest.mark.usefixtures("only_workers")
def test_two_workers_with_a_plugin_file(alone, cli, tmp_path):
    (tmp_path / "s.yaml").write_text(json.dumps(KEYS | {"name": "scenario"}))
    plugin = alone.path.parent / "mine.py"
    assert cli("run", "s.yaml", "--out", "r", "--workers", 2, "--plugin", plugin).status == 0
    assert_same("r", alone)
    assert list(tmp_path.glob("pid-*"))
    assert not (tmp_path / f"pid-{os.getpid()}").exists()


@pytest.mark.slow
def test_a_plain_script_with_its_own_class_and_no_main_guard(alone, tmp_path):
    call = f"print('once'); seqsim.run({KEYS}, out='r', workers=2, plugins=[Lead])"
    (tmp_path / "script.py").write_text(MINE + ONLY_WORKERS + call)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("once\n", "")
    assert_same(tmp_path / "r", alone)


def test_on_windows_a_worker_has_a_process_group_that_ctrl_c_does_not_reach(monkeypatch):
    async def refuse(command, **options):
        raise OSError(options)

    async def start():
        with monkeypatch.context() as windows:
            windows.setattr(sys, "platform", "win32")
            windows.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
            windows.setattr(trio.lowlevel, "open_process", refuse)
            await pool._process().__aenter__()

    with pytest.raises(OSError, match="'creationflags': 512"):
        trio.run(start)


@pytest.mark.parametrize(("compiling", "hired_at"), [(False, 4), (True, 12)])
async def test_a_wait_for_the_compiler_is_no_reason_to_start_workers(
    compiling, hired_at, autojump_clock, monkeypatch
):
    hired = []

    async def hire(pool):
        hired.append(trio.current_time())

    monkeypatch.setattr("seqsim.maths.jit.compiling_elsewhere", [lambda: compiling])
    monkeypatch.setattr(pool.Pool, "_keep_worker", hire)
    async with pool.open_pool(2):
        await trio.sleep(60)
    assert hired == [hired_at] * 2


def test_a_small_run_starts_no_worker(simulate, monkeypatch):
    monkeypatch.setattr(pool, "_PATIENCE", 600)
    monkeypatch.setattr(pool, "_process", lambda: pytest.fail("a worker was started"))
    assert simulate(scenario("sprt", "dp-sprt"), workers=8).complete


@pytest.mark.slow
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


class LoopbackCluster(contextlib.ExitStack):
    """A Dask scheduler and its workers on 127.0.0.1, in a folder of their own."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder

    def __enter__(self):
        import distributed

        self._start("scheduler", "--port", "0")
        until((self.folder / "scheduler.json").exists)
        self.client = self.enter_context(
            distributed.Client(
                scheduler_file=str(self.folder / "scheduler.json"), set_as_default=False
            )
        )
        self.address = self.client.scheduler.address
        return self

    def add_worker(self, path=None):
        """Start one, which finds further packages at `path`, and wait until it has joined."""
        before = set(self.client.nthreads())
        process = self._start("worker", "--nthreads", "1", "--no-nanny", path=path)
        (process.address,) = until(lambda: set(self.client.nthreads()) - before)
        return process

    def _start(self, *words, path=None):
        words += ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        process = subprocess.Popen(
            [sys.executable, "-m", "dask", *words, "--scheduler-file", "scheduler.json"],
            cwd=self.folder,
            stderr=subprocess.DEVNULL,
            env=os.environ | ({"PYTHONPATH": str(path)} if path else {}),
        )
        self.callback(process.wait)
        self.callback(process.kill)
        return process


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with LoopbackCluster(tmp_path_factory.mktemp("cluster")) as dask:
        dask.add_worker()
        dask.add_worker()
        yield dask.address, dask.folder


@pytest.mark.slow
def test_dask_gives_the_same_run(alone, cluster, tmp_path):
    address, folder = cluster
    plugins = [alone.path.parent / "mine.py"]
    seqsim.run(KEYS, out=tmp_path, trials=300, scheduler=address, plugins=plugins)
    seqsim.resume(tmp_path, trials=700, scheduler=address, plugins=plugins)
    assert_same(tmp_path, alone)
    assert len(list(folder.glob("pid-*"))) == 2


@pytest.mark.slow
@pytest.mark.parametrize("assignment", ["rounds", {"blocks": 6}], ids=str)
def test_dask_gives_the_same_two_arm_run_with_estimates(assignment, cluster, simulate):
    hypotheses = {"h0": 0.3, "h1": 0.6, "arms": 2, "allocation": "1:2"}
    keys = scenario("group-sequential", "anytime", hypotheses=hypotheses, baseline=[0.3, 0.2])
    keys["source"] = {"kind": "iid", "assignment": assignment}
    here, there = simulate(keys), simulate(keys, workers=None, scheduler=cluster[0])
    assert all(row["coverage"] > 0.5 for row in here.rows)
    assert there.rows == here.rows
    assert events(there.stops()) == events(here.stops())
    assert events(there.steps()) == events(here.steps())


@pytest.mark.slow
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


def install(folder, version, code=MINE):
    """Make a distribution that only this process, or one told of the folder, can see."""
    (folder / f"lead-{version}.dist-info").mkdir(parents=True)
    (folder / f"lead-{version}.dist-info/METADATA").write_text(f"Name: lead\nVersion: {version}\n")
    (folder / f"lead-{version}.dist-info/entry_points.txt").write_text("[seqsim]\nlead = lead_test")
    (folder / "lead_test.py").write_text(code)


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


GATED = MINE.replace(
    "        self.statistic, self.lower",
    """        while not pathlib.Path("go").exists():
            __import__("time").sleep(0.01)
        self.statistic, self.lower""",
)


@pytest.mark.slow
def test_a_run_outlasts_frozen_mismatched_and_lost_workers(tmp_path, monkeypatch, simulate):
    install(tmp_path / "new", "2.0", GATED)
    install(tmp_path / "old", "1.0", GATED)
    keys = scenario("lead", trials=50)
    write_scenario(tmp_path / "s.yaml", "lead", trials=50)
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "new")}
    (tmp_path / "dask").mkdir()
    with LoopbackCluster(tmp_path / "dask") as dask:
        healthy, frozen = (dask.add_worker(tmp_path / "new") for _ in range(2))
        dask.client.run(exec, "import seqsim.engine.cluster", {}, workers=[healthy.address])
        frozen.send_signal(signal.SIGSTOP)
        words = ("run", "s.yaml", "--out", "r", "--scheduler", dask.address)
        run = dask.enter_context(start(*words, cwd=tmp_path, env=environment))
        dask.callback(run.kill)
        watchdog = threading.Timer(200, run.kill)  # It only keeps a failure finite.
        watchdog.start()
        dask.callback(watchdog.cancel)

        def says(*parts):
            return any(all(part in line for part in parts) for line in run.stderr)

        assert says("waiting for an answer from", frozen.address)
        until(lambda: list(dask.folder.glob(f"pid-{healthy.pid}")))
        late = dask.add_worker(tmp_path / "old")
        assert says(f"goes on without Dask worker {late.address}", "lead 1.0", "not lead 2.0")
        healthy.kill()
        assert says("no usable Dask worker is left", dask.address)
        (dask.folder / "go").touch()
        frozen.send_signal(signal.SIGCONT)
        assert run.wait() == 0
        assert not list(dask.folder.glob(f"pid-{late.pid}"))
    monkeypatch.syspath_prepend(tmp_path / "new")
    monkeypatch.chdir(dask.folder)
    assert log_of(tmp_path / "r") == log_of(simulate(keys).path)


def test_without_the_cluster_extra(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    answer = cli("run", "starter", "--scheduler", "tcp://127.0.0.1:1")
    assert (answer.status, ".[cluster]" in answer.err) == (2, True)


class Where:
    def __call__(self, place):
        time.sleep(0.02)
        return os.getpid()


@pytest.mark.slow
async def test_a_joining_process_stays_one_of_the_workers(monkeypatch):
    for name, value in pool.ONE_THREAD.items():
        monkeypatch.setenv(name, value)
    places = []

    def jobs():
        while len(set(places[-20:])) < 2 or len(places) < 40 or places[-1] != os.getpid():
            yield Where()

    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    try:
        with trio.fail_after(60):
            async with pool.open_pool(2, joining=True) as own:
                own.expect(100)
                await own.each(jobs(), lambda job, pid: places.append(pid))
                first = len(places)
                await own.each([Where()] * 20, lambda job, pid: places.append(pid))
    finally:
        cloudpickle.unregister_pickle_by_value(sys.modules[__name__])
    assert set(places) == set(places[first:]) > {os.getpid()}
    assert len(set(places)) == 2


def test_only_an_importable_class_goes_by_name():
    assert packing.goes_by_name(seqsim.Problem)
    assert not packing.goes_by_name(type("Mine", (), {"__module__": "__main__"}))
