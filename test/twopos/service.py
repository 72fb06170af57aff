"""What the tests of the running programs share."""

import sqlite3
from contextlib import closing

from harness import SUPI, run


def sign(lab, key, supi=SUPI, **options):
    return run("openssl", "dgst", "-sha256", "-hex", "-sign", key, input="text",
               env={"OPENSSL_CONF": lab.ue_dir(supi) / "openssl.cnf"}, **options)


def dump(path, *statements):
    """Every row of a store by table, after running the statements."""
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        for statement in statements:
            db.execute(statement)
        tables = db.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        return {name: db.execute(f"SELECT * FROM {name}").fetchall() for (name,) in tables}
