import asyncio

import pytest


@pytest.fixture(scope="session")
def session_loop():
    """PYNQ's interrupt objects use the loop as they are collected, which may be long after their test."""
    loop = asyncio.new_event_loop()
    yield loop
    loop.close()


@pytest.fixture
def loop(session_loop):
    """The thread's event loop, on which PYNQ listens for interrupts."""
    asyncio.set_event_loop(session_loop)
    yield session_loop
    for task in asyncio.all_tasks(session_loop):
        task.cancel()
    session_loop.run_until_complete(asyncio.sleep(0))


@pytest.fixture(scope="session")
def default_kernel(default):
    """The C simulation of `default`'s HLS kernel, which takes a while to compile."""
    pytest.importorskip("hls4ml")
    from gaitcue_hls import HlsEngine

    return HlsEngine(default).simulation.harness
