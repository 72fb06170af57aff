"""A subscriber file reads the same however it was saved, or is refused with line and cause."""

import csv
import io
import json
import os
import pty
import random
import subprocess

import pytest
from harness import BUILD, run

READER = BUILD / "test" / "read_subscribers"

# TS 35.208, test set 1.
K = "465b5ce8b199b49faa5f0a2ee238a6bc"
OP = "cdc202d5123e20f62b6d676ac72cb318"
OPC = "cd63cb71954a9f4e48a5994e37a02baf"
IMSI = "001010000000001"
ROW = f"{IMSI},{K},{OPC}"
TABLE = f"imsi,k,opc\n{ROW}\n"
YAML = f"# supi, key, op\nsupi: 'imsi-{IMSI}'\nkey: {K}\nop: '{OP}'\nopType: OP\namf: 8000\n"
READ = [f"imsi-{IMSI}", K, OPC, "8000", "0"]


@pytest.fixture
def read(tmp_path):
    def read(content, status=0):
        (tmp_path / "sims").write_bytes(content if isinstance(content, bytes) else content.encode())
        result = run(READER, tmp_path / "sims", status=status)
        return result.stderr if status else [line.split() for line in result.stdout.splitlines()]
    return read


SAME = {
    "plain": TABLE,
    "no last line end": TABLE.strip(),
    "carriage returns": TABLE.replace("\n", "\r"),
    "other names and order": f" OPc ;Note; Ki (hex) ;SUPI\n{OPC.upper()};a,b;0X{K};IMSI-{IMSI}\n",
    "titles": f'sep=,\nIMSI: batch 7\n"5 inch\nimsi, key and more\n,,\n{TABLE},,\n\n\x1a',
    "op": f"imsi\tname\tkey\top\n{IMSI}\t\t{K}\t{OP}\n",
    "op type": f"imsi,key,op,OP_Type\n{IMSI},{K},{OPC},opc\n",
    "op and opc": f"imsi,supi,k,op,opc\n{IMSI},imsi-{IMSI},{K},{OP},{OPC}\n",
    "kept as text": f"imsi,k,opc\n=\"{IMSI}\",'{K},\u00a0{OPC}\u200b\n",
    "grouped": f"imsi,k,opc\n001 01 0000000001,{bytes.fromhex(K).hex(':')},{bytes.fromhex(OPC).hex(' ')}",
    "comments": f"# imsi,k,opc\n# first batch\n{ROW}\n#001010000000002,{K},{OPC}\n",
    "joined files": f"opc,k,imsi\n\ufeff{TABLE}",
    "code page": f"imsi,k,opc,name\n{ROW},Zo\u00eb\n".encode("cp1252"),
    "yaml": YAML,
    "yaml from Windows": YAML.replace("\n", "\r\n").encode("utf-16"),
    "yaml in a code page": ("# Zo\u00eb\n" + YAML.replace(": ", ":\u00a0")).encode("cp1252"),
    "json list": json.dumps([{"IMSI": IMSI, "K": K, "OPc": OPC}]),
}


@pytest.mark.parametrize("name", SAME)
def test_each_way_of_saving_reads_the_same(read, name):
    assert read(SAME[name]) == [READ]


@pytest.mark.parametrize("seed", range(24))
def test_what_pythons_csv_writes_reads_back(read, seed):
    pick = random.Random(seed)
    notes = ["", 'a "b", c; d', "two\nlines", "\u4e2d\U0001f4f6" * 40, "tab\there"]
    rows = [{"imsi": f"00101{n:010d}", "k": pick.randbytes(16).hex(), "opc": pick.randbytes(16).hex(),
             "amf": f"{pick.randrange(65536):04x}", "sqn": str(pick.randrange(10**11)),
             "note": pick.choice(notes)} for n in range(pick.choice([3, 9000]) if seed < 4 else 700)]
    text = io.StringIO()
    writer = csv.DictWriter(text, pick.sample(list(rows[0]), 6), delimiter=pick.choice(",;\t"),
                            lineterminator=pick.choice(["\n", "\r\n"]),
                            quoting=pick.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]))
    writer.writeheader()
    writer.writerows(rows)
    encoding = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"][seed % 5]
    content = (pick.choice(["", "\ufeff"]) + text.getvalue()).encode(encoding)
    assert read(content) == [[f"imsi-{r['imsi']}", r["k"], r["opc"], r["amf"], r["sqn"]] for r in rows]


@pytest.mark.parametrize("text, value", [("32", 32), ("0x20", 32), ("000000000020", 32), ("ff", 255)])
def test_a_sequence_number_is_decimal_unless_it_shows_otherwise(read, text, value):
    assert read(f"imsi,k,opc,sqn\n{ROW},{text}")[0][4] == str(value)


REFUSED = {
    "leading zeros": (f"{TABLE}\r\n1010000000002,{K},{OPC}", "line 4: the IMSI has only 13 digits"),
    "rounded": (f"{TABLE}1.01E+12,{K},{OPC}", "line 3: a spreadsheet has rounded the IMSI"),
    "too wide": (f"{TABLE}#######,{K},{OPC}", "line 3: the IMSI must be digits"),
    "long imsi": (f"{TABLE}{IMSI}0,{K},{OPC}", "line 3: the IMSI has 16 digits"),
    "no imsi": (f"{TABLE},{K},{OPC}", "line 3: the IMSI is missing"),
    "short key": (f"{TABLE}{IMSI},{K[1:]},{OPC}", "line 3: the key K is too short"),
    "not hex": (f"{TABLE}{IMSI},{K},{OPC[1:]}O", "line 3: the key OPc (or OP) has a character"),
    "cut row": (f"{TABLE}{IMSI},{K}", "line 3: the key OPc (or OP) is missing"),
    "op against opc": (f"imsi,k,opc,op\n{ROW},{OPC}", "line 2: OPc does not follow"),
    "imsi against supi": (f"imsi,k,opc,supi\n{ROW},001010000000002", "line 2: the SUPI and the IMSI"),
    "amf": (f"imsi,k,opc,amf\n{ROW},32768", "line 2: the AMF"),
    "sqn": (f"imsi,k,opc,sqn\n{ROW},-1", "line 2: the SQN"),
    "msisdn": (f"imsi,k,opc,msisdn\n{ROW},4.47E+11", "line 2: a spreadsheet has rounded the MSISDN"),
    "open quote": (f'{TABLE}{ROW},"5 inch\n', "line 3: a quotation mark opens a cell that never"),
    "two stray quotes": (f'{TABLE}{ROW},"a\n{ROW},b"\n', "line 3: a quotation mark opens a cell that sw"),
    "no key column": ("\nimsi,opc\n", "line 2: the header has no column k"),
    "two key columns": (f"imsi,k,opc,ki\n{ROW},{K}", "line 1: column 4 means the same"),
    "no header": (ROW, "no header row"),
    "only a header": ("imsi,k,opc\n", "no subscriber"),
    "empty": ("", "no header row"),
    "endless line": (TABLE + "x" * (2 << 20), "line 3: it is longer than 1 MiB"),
    "workbook": (b"PK\3\4" + bytes(99), "save it as CSV"),
    "cut utf-16": (TABLE.encode("utf-16")[:-1], "broken UTF-16"),
    "yaml key": (YAML.replace(K, K[2:]), "line 3: the key K is too short"),
    "yaml syntax": (YAML + "sessions: [\n", "sims:8"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_damage_is_named_and_no_key_is_shown(read, name):
    content, words = REFUSED[name]
    error = read(content, status=1)
    assert words in error and K[2:] not in error and OPC[1:] not in error


def test_a_fault_on_the_last_line_imports_nothing(lab):
    rows = "".join(f"00101{n:010d},{K},{OPC}\n" for n in range(2, 300))
    (lab.tmp / "sims.csv").write_text(f"imsi,k,opc\n{rows}1.01E+12,{K},{OPC}\n")
    command = ["akma-hn", "subscribers", "-c", lab.hn_yaml]
    error = run(*command, "import", lab.tmp / "sims.csv", status=1).stderr
    assert "line 300" in error and "Nothing was imported" in error
    assert run(*command, "list").stdout.split() == lab.supis


def test_a_terminal_shows_progress(tmp_path):
    (tmp_path / "sims.csv").write_text(TABLE + f"{ROW}\n" * 2000)
    ours, theirs = pty.openpty()
    subprocess.run([READER, tmp_path / "sims.csv"], stdout=subprocess.DEVNULL, stderr=theirs, check=True)
    os.close(theirs)
    shown = b""
    while not shown.endswith(b"\n"):
        shown += os.read(ours, 4096)
    os.close(ours)
    assert b"100%" in shown and run(READER, tmp_path / "sims.csv").stderr == ""
