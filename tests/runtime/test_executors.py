"""Work spread over pools and a local Dask cluster gives the one-machine result."""

import gc
import multiprocessing
import os
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest
from scipy import sparse

import checks
import designs
import lotest
from flip_oracle import solved_by
from lotest import _core
from lotest._inference import workers

METHODS = ["exact", "sampled"]


def absorbed():
    y, X, R, q = designs.panel(6, workers=300, periods=2, firms=30)
    return y, sparse.csr_array(X), R, q


DESIGNS = {
    "dense": lambda: designs.continuous(1, n=400, m=60, r=30),
    "dense_failures": designs.MEDIUM["groups-193"],
    "absorbed_failures": absorbed,
}


def assert_spreads(executor, name, method, **options):
    design = DESIGNS[name]()
    result = checks.ftest(*design, method=method, rtol=0.2, executor=executor, **options)
    expected = checks.ftest(*design, method=method, rtol=0.2)
    checks.assert_same(result, expected, rel=1e-10)
    checks.assert_fields(result, {"variance_stderr": expected.variance_stderr}, rel=1e-10)
    assert result.method == method
    assert (result.failure_share > 0) == name.endswith("failures")


@contextmanager
def local_cluster(count=2):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def dask():
    with local_cluster() as client:
        client.amm.stop()  # it drops idle copies on a timer, and the tests count copies
        yield client


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture
def threads():
    with ThreadPoolExecutor(2) as pool:
        yield pool


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize("kind", ["threads", "processes", "dask"])
def test_executors_match_one_machine(request, kind, name, method):
    assert_spreads(request.getfixturevalue(kind), name, method)


@pytest.mark.parametrize(("firms", "solver"), [(100, "auto"), (4000, "auto"), (4000, "iterative")])
@pytest.mark.parametrize("kind", ["threads", "processes", "dask"])
def test_flips_have_the_same_bits_anywhere(request, kind, firms, solver):
    design = lotest.simulate.Register(6000, firms, mobility=0.4)
    fit = solved_by(solver, lotest.ols(design.formula, design.draw(0), cluster="worker"))
    spread = fit.ftest("firm", flips=199, executor=request.getfixturevalue(kind))
    assert spread.flip_statistics.tolist() == fit.ftest("firm", flips=199).flip_statistics.tolist()
    assert ("graph" in spread.plan) == (solver == "iterative")


def count_unpacking():
    """Runs on a worker: from now on, `_core.Job.sizes` lists the jobs that it unpacks."""
    unpack = getattr(_core.Job, "original", _core.Job)

    def counted(saved):
        counted.sizes.append(len(saved))
        return unpack(saved)

    counted.original, counted.sizes = unpack, []
    _core.Job = counted


def stop_counting():
    sizes, _core.Job = _core.Job.sizes, _core.Job.original
    return sizes


@pytest.mark.parametrize("method", METHODS)
def test_dask_workers_unpack_the_job_once(dask, method):
    dask.run(count_unpacking)
    assert_spreads(dask, "dense", method)
    assert max(map(len, dask.run(stop_counting).values())) == 1


@pytest.mark.parametrize("method", METHODS)
def test_a_killed_dask_worker_changes_nothing(method):
    with local_cluster() as client:  # its own, so that no other test depends on the restart
        pid = min(client.run(os.getpid).values())
        killed = []

        def kill_midway(stage, done):
            if not killed and 0 < done < 1 and any(client.processing().values()):
                os.kill(pid, 9)
                killed.append(stage)

        assert_spreads(client, "absorbed_failures", method, progress=kill_midway)
    assert killed


def test_a_cluster_without_workers_is_waited_for():
    with local_cluster(0) as client:
        client.cluster.adapt(minimum=0, maximum=1)
        assert_spreads(client, "dense", "exact")


def jobs_held():
    parcels = [each for each in gc.get_objects() if type(each) is workers._Parcel]
    return sum(any(vars(parcel).values()) for parcel in parcels) + len(workers._from_files)


def assert_let_go(count_held):
    for _ in range(100):
        if not any(held := list(count_held())):
            break
        time.sleep(0.1)
    assert not any(held)


def test_workers_let_go_of_the_job_after_the_call(dask, processes):
    for executor in (dask, processes):
        assert_spreads(executor, "dense", "exact")
    assert_let_go(lambda: [*dask.run(jobs_held).values(), processes.submit(jobs_held).result()])


def die_on_fetching():
    """Runs on a worker, whose event loop is what unpickles a peer's job."""
    loop, construct = threading.current_thread(), workers._Parcel.__init__

    def fatal(self, saved):
        if threading.current_thread() is loop:
            os.kill(os.getpid(), 9)
        construct(self, saved)

    workers._Parcel.__init__ = fatal


def test_a_dask_worker_lets_go_of_a_job_that_it_failed_to_send():
    with local_cluster() as client:
        started = set(client.run(die_on_fetching))
        for _ in range(50):  # one worker may do all the work before the other asks for the job
            assert_spreads(client, "dense", "exact")
            if len(survivors := started.intersection(client.nthreads())) < 2:
                break
        assert len(survivors) == 1
        assert_let_go(lambda: client.run(jobs_held, workers=list(survivors)).values())


class Recording(ThreadPoolExecutor):
    """Notes how each batch gets the job. Without `shared`, its workers see none of our files."""

    def __init__(self, shared):
        super().__init__(2)
        self.shared, self.sources = shared, []

    def submit(self, function, source, tasks):
        self.sources.append(source)
        if isinstance(source, str) and not self.shared:
            source += "-elsewhere"
        return super().submit(function, source, tasks)


@pytest.mark.parametrize("method", METHODS)
def test_batches_carry_only_the_name_of_the_job(method):
    count_unpacking()
    try:
        with Recording(shared=True) as pool:
            assert_spreads(pool, "dense", method)
    finally:
        sizes = stop_counting()
    assert len(sizes) == 1 < len(pool.sources)
    (path,) = set(pool.sources)
    assert not Path(path).parent.exists()


@pytest.mark.parametrize("method", METHODS)
def test_workers_without_our_files_are_sent_the_job(method):
    with Recording(shared=False) as pool:
        assert_spreads(pool, "absorbed_failures", method)
    assert isinstance(pool.sources[-1], bytes)


def test_other_objects_are_refused():
    with pytest.raises(lotest.InputError, match="executor must be"):
        checks.ftest(*designs.continuous(), executor=4)
