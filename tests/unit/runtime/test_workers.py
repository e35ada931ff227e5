import asyncio
import os
import random
import signal
import time

import pytest

from kalmotion import KalmotionError
from kalmotion.runtime.memory import PIECE
from kalmotion.runtime.pool import Pool


def with_workers(scenario, count=1, seconds=60):
    async def run():
        async with Pool(count, seconds, os.getpid) as workers:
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
