from harness import HAS_WOLFSSL, TLS_LIBRARIES

from interop import matrix
from interop.peers import ALL, DIGEST, PSK


def test_every_pairing_passes(lab, capsys):
    lab.start_hn()
    lab.attach()
    outcomes = matrix.run_all(lab)

    assert {pairing: why for pairing, why in outcomes.items() if why is not None} == {}
    for af in TLS_LIBRARIES:
        wanted = [(way, f"akma-ue {ue}") for way in ALL for ue in TLS_LIBRARIES]
        wanted += [*zip(PSK, ["gnutls-cli", "libgnutls"])] + [(way, "requests") for way in DIGEST]
        assert all((*pairing, f"akma-af {af}") in outcomes for pairing in wanted)
    assert matrix.report(outcomes) == 0
    assert f"{57 if HAS_WOLFSSL else 31} passed, 0 failed" in capsys.readouterr().out


def test_a_key_that_the_network_never_saw_fails_wherever_the_network_is_asked(lab, capsys):
    lab.start_hn()
    lab.ue("attach", "--kausf", "11" * 32)
    outcomes = matrix.run_all(lab, [(2, "1.3")])

    for (_, _, server), why in outcomes.items():
        assert (why is None) == (server in ("s_server", "gnutls-serv"))
    assert matrix.report(outcomes) == 1
    assert "FAIL" in capsys.readouterr().out
