"""A WebSocket through `mec forward` and an edge, with python3-websockets at both ends."""

import asyncio
import random

import pytest
from harness import free_port
from harness.mec import EDGE1, EDGE2, EDGE3, MAIN, MecLab
from mec.oracle import order
from mec.upstream import Upstreams
from websockets.legacy.client import connect
from websockets.legacy.server import serve


@pytest.fixture(scope="module")
def apps():
    with MecLab() as lab, Upstreams(lab) as apps:
        lab.serve_all(MAIN).sign_up()
        apps.serve(EDGE1)
        yield apps


def test_a_websocket_is_closed_with_1012_and_reconnects_into_the_session(apps):
    lab, peers = apps.lab, []

    async def echo(peer, _=None):
        peers.append(peer)
        await peer.send(f"{peer.request_headers['X-AKMA-Session']} {peer.request_headers['X-AKMA-Edge']}")
        async for message in peer:
            await (peer.close(4000) if message == "bye" else peer.send(message))

    async def talk():
        loop = asyncio.get_running_loop()

        def close_when_frozen(name, step, state):
            if step == "freeze":
                loop.call_soon_threadsafe(peers[-1].fail_connection, 1001)

        def move_by_command():
            apps.trap = close_when_frozen
            lab.mec("move", EDGE3, "--way", "pull")

        async with serve(echo, "127.0.0.1", port := free_port(), max_size=None):
            hook = f"http://127.0.0.1:{apps.tables[EDGE1].server_port}/hook"
            for edge in EDGE1, EDGE2, EDGE3:
                lab.serve(edge, "--upstream", f"http://127.0.0.1:{port}", settings={"mec.hook": hook})
            session = lab.enter()["session"]
            with lab.forward() as local:
                for edge, ending, code in [(EDGE1, lambda: order(lab, local, EDGE1, EDGE2, "main"), 1012),
                                           (EDGE2, move_by_command, 1012), (EDGE3, None, 4000),
                                           (EDGE3, lab.servers[EDGE3].kill, 1012)]:
                    peer = await connect(f"ws://127.0.0.1:{local.port}/", max_size=None)
                    assert await peer.recv() == f"{session} {edge}"
                    for size in 0, 200, 300_000:
                        await peer.send(message := random.randbytes(size))
                        assert await peer.recv() == message
                    await (asyncio.to_thread(ending) if ending else peer.send("bye"))
                    await peer.wait_closed()
                    assert peer.close_code == code

    asyncio.run(asyncio.wait_for(talk(), 120))
