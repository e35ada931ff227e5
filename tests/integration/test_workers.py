import asyncio
import os
import random
import signal
import time

import pytest

from kalmotion import KalmotionError
from kalmotion.runtime.memory import PIECE
from kalmotion.runtime.pool import Pool
from kalmotion.runtime.runner import start_runner
from kalmotion.settings import Settings


def with_workers(scenario, count=1, seconds=60):
    async def run():
        async with Pool(count, seconds, id) as workers:
            return await scenario(workers)

    return asyncio.run(run())


def test_a_death_costs_its_own_task_alone():
    async def scenario(workers):
        tasks = workers.run(time.sleep, 1), workers.run(os._exit, 1), workers.run(abs, -3)
        return await asyncio.gather(*tasks, return_exceptions=True)

    beside, died, after = with_workers(scenario, count=2)
    assert (beside, died.code, after) == (None, "worker_died", 3)


def test_a_result_of_many_pieces_arrives_whole():
    async def scenario(workers):
        return await workers.run(random.Random(1).randbytes, 3 * PIECE + 5), await workers.run(abs, -3)

    assert with_workers(scenario) == (random.Random(1).randbytes(3 * PIECE + 5), 3)


def test_a_task_past_its_time_is_stopped_and_the_next_one_runs():
    async def scenario(workers):
        before = await workers.run(os.getpid)
        with pytest.raises(KalmotionError, match="KALMOTION_TASK_SECONDS"):
            await workers.run(time.sleep, 600)
        return before, await workers.run(os.getpid)

    before, after = with_workers(scenario, seconds=2)
    assert before != after
    with pytest.raises(ProcessLookupError):
        os.kill(before, 0)


def test_a_worker_that_died_while_idle_costs_nothing():
    async def scenario(workers):
        os.kill(await workers.run(os.getpid), signal.SIGKILL)
        await asyncio.sleep(1)
        return await workers.run(abs, -3)

    assert with_workers(scenario) == 3


def test_an_error_leaves_the_worker_in_place():
    async def scenario(workers):
        before = await workers.run(os.getpid)
        with pytest.raises(ValueError, match="literal"):
            await workers.run(int, "x")
        return before == await workers.run(os.getpid)

    assert with_workers(scenario)


def test_a_task_that_waits_goes_before_the_next_of_a_long_series():
    async def scenario(workers):
        order = []

        async def run(name, times):
            for _ in range(times):
                await workers.run(abs, 0)
                order.append(name)

        await asyncio.gather(run("long", 5), run("short", 1))
        return order

    assert with_workers(scenario).index("short") == 1


def driven(items, work):
    async def run():
        outcomes = {}
        async with start_runner(Settings(workers=1), id) as runner:
            await runner.each(items, lambda item: runner.run_here(work, item), outcomes.__setitem__)
        return [getattr(outcomes[item], "code", outcomes[item]) for item in items]

    return asyncio.run(run())


def test_the_driver_tries_twice_and_a_fault_costs_its_own_item(tmp_path):
    commands = (
        f"[ -e {tmp_path}/died ] || (touch {tmp_path}/died; kill -9 $PPID)",
        f"echo >> {tmp_path}/tries; kill -9 $PPID",
        3,  # no command, and so a TypeError
        "true",
    )
    assert driven(commands, os.system) == [0, "worker_died", "internal_error", 0]
    assert (tmp_path / "tries").read_text() == "\n\n"


def test_a_fault_of_the_disk_ends_the_run(tmp_path):
    with pytest.raises(FileNotFoundError):
        driven([tmp_path, tmp_path / "absent"], os.listdir)
