"""A release's hook, edges and devices, with what today's add to a handover."""

import sys

from harness import free_port, run
from harness.mec import EDGE1, EDGE2, MAIN, WAYS, MecLab, items


def test_a_released_device_and_hook_outlast_the_stop_of_todays_edge(release, use_released):
    use_released("hn", "ue")
    with MecLab() as lab:
        lab.start_hn()
        for name in MAIN, EDGE1, EDGE2:
            lab.start(sys.executable, release.parent / "source/examples/mec/dice.py", port := free_port())
            url = f"http://127.0.0.1:{port}"
            lab.serve(name, "--upstream", url, settings={"mec.hook": url + "/hook", "drain_seconds": 40})
        lab.sign_up()
        lab.enter()
        last = items(lab.mec("follow", "/rolls", "--every", 2, f"--move=push:{EDGE2}").stdout)[-1][0]
        assert lab.servers[EDGE2].stop() == 0
        assert len(items(lab.mec("follow", "/rolls", "--after", last, "--count", 1).stdout)) == 1
        assert lab.session()["edge"] == MAIN
        lab.mec("close")
        lab.stop_all()


def test_todays_forward_follows_a_session_between_released_edges(use_released):
    use_released("hn", "af")
    with MecLab() as lab:
        lab.serve_all(MAIN, EDGE1, EDGE2).sign_up()
        lab.enter()
        with lab.forward() as local:
            for way, edge in zip(WAYS, (EDGE2, EDGE1, EDGE2)):
                lab.mec("move", edge, "--way", way)
                assert edge in run("curl", "-sSf", f"http://127.0.0.1:{local.port}/akma-mec/v1/session").stdout
