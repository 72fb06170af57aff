#!/usr/bin/python3
"""Takes each check of 2POS out in turn, and demands that a test then fails.

    test/twopos/mutate.py [WORD [CMAKE-OPTION...]]

With WORD, only the checks whose names hold it. It builds a copy of the tree and takes some
minutes, so it is no part of the test run.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
CORE_TESTS = [f"twopos/test_{name}.py" for name in ("enrolment_refusals", "signing_refusals", "tags")]
TARGETS = ["twopos_parties", "twopos_evp", "hn_secret", "akma-hn", "akma-af", "akma-ue", "akma-tls",
           "akma_provider"]

# Every check in core/twopos passes through akma_require, so one build serves for all of them.
SWITCH = ("core/twopos/calc.c", "    if (!holds)\n",
          '    const char *skipped = getenv("AKMA_2POS_SKIP");\n'
          "    if (!holds && (skipped == NULL || strcmp(skipped, reason) != 0))\n")

# The other checks: name, file, text, its replacement, and the test that must notice.
EDITS = [
    ("signed reading", "core/twopos/paillier.c", "akma_int_shift_down(c, N, 1)", "akma_int_small(c, 0)",
     "signing_refusals", "sign_depends"),
    ("one M3", "core/twopos/session.c", "    session->awaits_m3 = false;\n", "",
     "signing_refusals", "second_m3"),
    ("a failure ends the signer", "core/twopos/signer.c",
     "akma_calc_output(c, signature, der);\n    return akma_calc_finish(c, err);",
     "akma_calc_output(c, signature, der);\n    akma_status st = akma_calc_result(c, err);\n"
     "    c->status = AKMA_OK;\n    s->next = FINISH;\n    return st;", "signing_refusals", "takes_no_other"),
    ("fresh k2", "core/twopos/session.c", "s->k2 = akma_int_random(c, c->q)", "s->k2 = s->d",
     "signing_refusals", "replayed_m1"),
    ("mask of the reply", "core/twopos/session.c", "bits(c, AKMA_ETA_BITS)", "bits(c, 512)",
     "model", "masks"),
    ("low s", "core/twopos/curve.c", "< 0 ? s : negated", "> 0 ? s : negated", "model", "low_s"),
    ("disguised tag", "core/twopos/tag.c", "*j = akma_int_random(c, c->q)", "*j = c->q", "tags", "stored"),
    ("single-use challenge", "af-server/e2e/routes.c", "a->connection->challenged_until_ms = 0;", "",
     "e2e", "serves_once"),
    ("challenge expiry", "af-server/e2e/routes.c", "akma_uptime_ms() > until_ms", "false",
     "e2e", "serves_once"),
    ("new UID", "af-server/e2e/accounts.c", "id TEXT PRIMARY KEY", "id TEXT", "e2e", "register_over"),
    ("channel binding", "tls-profiles/twopos/e2e.c", "    return AKMA_OK;",
     "    memset(claim->binding, 0, sizeof claim->binding);\n    return AKMA_OK;", "e2e", "relayed"),
    ("no login over a PSK", "tls-profiles/twopos/e2e.c", "stream->credential != NULL", "false",
     "e2e", "vouch"),
    ("recent authentication", "home-network/cosigner/service.c",
     "akma_now() > psk->credential.expiry", "false", "cosigner", "without_its_sim"),
    ("live context", "home-network/cosigner/source.c", "    if (name_key(&q, handshake->identity)",
     "    return AKMA_OK;\n    if (name_key(&q, handshake->identity)", "sessions", "removed_meanwhile"),
    ("known account", "af-server/e2e/routes.c", "found == AKMA_OK ? proved : found", "proved",
     "e2e", "stands_in"),
    ("rate limit", "home-network/cosigner/service.c", "!within_rate(j, psk->credential.peer)",
     "!within_rate(j, psk->credential.peer) && false", "cosigner", "limit_of_its_own"),
    ("withheld channel key", "home-network/cosigner/cosigner.c", "AKMA_UA_ID_LEN) == 0",
     "AKMA_UA_ID_LEN) == 0 && false", "cosigner", "key_of_the_channel"),
    ("pinned share", "tls-profiles/twopos/enrol.c", "pinned != NULL &&", "pinned != NULL && false &&",
     "cosigner", "pins"),
    ("no private export", "provider/twopos/keymgmt.c", " || its_part(key, selection) != selection", "",
     "keys", "exports_only"),
    ("TLS groups", "provider/twopos/builtin.c", 'strcmp(type, "EC") != 0', "true",
     "ordinary_keys", "groups and akma"),
]


class Copy:
    def __init__(self, folder, options):
        self.tree = Path(folder)
        for name in subprocess.check_output(["git", "ls-files"], cwd=ROOT, text=True).splitlines():
            (self.tree / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, self.tree / name)
        self.edit(*SWITCH)
        self.edit(SWITCH[0], "#include <openssl/evp.h>", "#include <openssl/evp.h>\n#include <stdlib.h>")
        subprocess.run(["cmake", "-B", "build", *options], cwd=self.tree, check=True,
                       stdout=subprocess.DEVNULL)

    def edit(self, name, old, new):
        """Returns the former text."""
        text = (self.tree / name).read_text()
        assert text.count(old) == 1, f"{name} must hold exactly one {old!r}"
        (self.tree / name).write_text(text.replace(old, new))
        return text

    def build(self):
        subprocess.run(["cmake", "--build", "build", "-j", str(os.cpu_count()), "--target", *TARGETS],
                       cwd=self.tree, check=True, capture_output=True)

    def test(self, *args, **env):
        env = {**os.environ, "AKMA_BUILD_DIR": str(self.tree / "build"),
               "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", **env}
        return subprocess.run([sys.executable, "-m", "pytest", "-qx", *args], cwd=self.tree / "test",
                              env=env, capture_output=True, text=True)


def reasons():
    sources = "".join(path.read_text() for path in sorted(ROOT.glob("core/twopos/*.c")))
    return list(dict.fromkeys(re.findall(r'"([\w-]+: [^"]+)"', sources)))


def tests_by_reason(copy):
    log, found = copy.tree / "reasons", {}
    result = copy.test(*CORE_TESTS, AKMA_2POS_REASONS=str(log))
    assert result.returncode == 0, result.stdout
    for line in log.read_text().splitlines():
        reason, test = line.removesuffix(" (call)").split("\t")
        found.setdefault(reason, {})[test] = None
    return found


def report(name, result):
    """Whether a test failed. An error, as in a fixture, does not count."""
    noticed = result is not None and result.returncode == 1 and "1 failed" in result.stdout
    accepted = noticed and "accepted, where" in result.stdout
    print("noticed " if noticed else "SURVIVED", name, "(bad input accepted)" * accepted, flush=True)
    return noticed


def main(word="", *options):
    with tempfile.TemporaryDirectory(prefix="akma-mutate-") as folder:
        copy = Copy(folder, options)
        copy.build()
        chosen = [reason for reason in reasons() if word in reason]
        tests = tests_by_reason(copy) if chosen else {}

        def without(reason):
            return copy.test(*tests[reason], AKMA_2POS_SKIP=reason) if reason in tests else None

        with ThreadPoolExecutor(os.cpu_count()) as pool:
            verdicts = list(map(report, chosen, pool.map(without, chosen)))
        for name, path, old, new, module, test in (edit for edit in EDITS if word in edit[0]):
            text = copy.edit(path, old, new)
            copy.build()
            verdicts.append(report(name, copy.test(f"twopos/test_{module}.py", "-k", test)))
            (copy.tree / path).write_text(text)
    print(f"{sum(verdicts)} of {len(verdicts)} removals were noticed")
    return not all(verdicts)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
