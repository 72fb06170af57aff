"""A subscriber file reads the same however it was saved, or is refused with line and cause."""

import csv
import io
import json
import random
from pathlib import Path

import pytest
import yaml
from harness import BUILD, Lab, run
from harness.mishaps import on_a_terminal
from harness.model import read_yaml

READER = BUILD / "test" / "read_subscribers"
CASES = Path(__file__).with_name("cases")

# TS 35.208, test set 1.
K = "465b5ce8b199b49faa5f0a2ee238a6bc"
OP = "cdc202d5123e20f62b6d676ac72cb318"
OPC = "cd63cb71954a9f4e48a5994e37a02baf"
IMSI = "001010000000001"
ROW = f"{IMSI},{K},{OPC}"
TABLE = f"imsi,k,opc\n{ROW}\n"
YAML = f"# supi, key, op\nsupi: 'imsi-{IMSI}'\nkey: {K}\nop: '{OP}'\nopType: OP\namf: 8000\n"
RECORD = {"imsi": IMSI, "k": K, "opc": OPC}
FLOW = f"{{imsi: '{IMSI}', k: {K}, opc: {OPC}}}"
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
    "spaces": f"IMSI Ki OPc list, batch 7\n\nNo  IMSI  Ki  OPc\n--  ----\n1   {ROW.replace(',', '  ')}\n* end\n",
    "title with spaces": f"IMSI Ki OPc\n{TABLE}",
    "title with colons": f"IMSI: as printed\nKey: 32 digits\n{TABLE}",
    "markdown": f"| imsi | k | opc |\n|---|---|---|\n| {ROW.replace(',', ' | ')} |\n",
    "vendor": f"IMSI : {IMSI}\nTransport_key: 000\nvar_out:IMSI/KI/OPC\n{ROW.replace(',', ' ')}\n",
    "srsRAN": f'# "Name,Auth,IMSI,Key,OP_Type,OP/OPc,AMF,SQN,QCI,IP_alloc"\n# 5", or more\n'
              f"a,mil,{IMSI},{K},op,{OP},8000,000000000000,7,dynamic\n#b,xor,{IMSI},{K},op,{OP},8000,0,7,\n",
    "srsRAN from a spreadsheet": f"a;mil;{IMSI};{K};opc;{OPC};8000;0;7;dynamic",
    "paths": f'imsi,security.k,security.op,security.opc,msisdn\n{IMSI},{K},,{OPC},[]\n',
    "shell": f"[\n\t{{ _id: ObjectId('65a1'), imsi: '{IMSI}', note: 'a ]\" b',\n\t\tsecurity: "
             f"{{ k: '{K}', opc: '{OPC}', sqn: Long('0') }} }}\n]",
    "emoji": json.dumps({"name": "\U0001f4f6 \\ud83d \x7f / ' #", **RECORD}, indent="\t"),
    "by imsi": json.dumps({"count": 1, "sims": {IMSI: {"k": K, "opc": OPC}}}),
    "wrapped": json.dumps({"count": 900, "key": "page-1", "amf": "10.0.0.5", "results": [RECORD]}),
    "other keys": json.dumps({"tags": [{"key": "site", "value": "a"}], "id": {"imsi": IMSI}, "auth": {"k": K, "opc": OPC}}),
    "in parts": f"tls: {{key: tls.key}}\nue: {{sim: {{imsi: '{IMSI}', k: {K}}}, opc: {OPC}}}",
    "documents": f"---\nkind: Service\n---\nues:\n- {FLOW}\n---\n",
    "anchors": f"k: &k {K}\nbase: &base {{k: *k, opc: {OP}, amf: '9001'}}\nmore: &more {{amf: '8000'}}\n"
               f"ues:\n- {{opc: {OPC}, <<: [*more, *base], imsi: '{IMSI}'}}",
    "replaced by its own": f"base: &base {{sec: {{k: {OP}, sqn: 5}}}}\n"
                           f"ues:\n- {{<<: *base, imsi: '{IMSI}', sec: {{k: {K}, opc: {OPC}}}}}",
    "laughs": "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(50)) + f"ue: {FLOW}",
    "psql": f" imsi | k | opc\n---+---\n {ROW.replace(',', ' | ')}\n(1 row)\n",
    "backticks": f"|imsi|k|opc|\n|`{ROW.replace(',', '`|`')}`|\n",
    "vendor's title": f"IMSI: {IMSI}\nTransport key: {'0' * 32}\n{TABLE}",
    "names of others": f"name,auth,imsi,key,opc,algorithm,ota.key,plmn,plmn_id\n#1,aka,{ROW},milenage,{OP},1,2\n",
    "hash in a name": f"- {{name: 'sim #1', {FLOW[1:]}",
    "key below": f"imsi: '{IMSI}'\nkey: # the card's\n  {K}\nopc: {OPC}",
    "replicas": f"replicas: {{amf: 2}}\nue: {FLOW}",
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


@pytest.mark.parametrize("seed", range(16))
def test_what_python_writes_as_json_or_yaml_reads_back_at_any_depth(read, seed):
    pick = random.Random(seed)

    def wrap(value, depth):
        for _ in range(pick.randrange(depth)):
            value = {"name": pick.choice(['}"\'[', "\u4e2d", None, 7]), f"level{pick.randrange(9)}": value}
        return value

    rows = [[f"imsi-00101{n:010d}", pick.randbytes(16).hex(), pick.randbytes(16).hex(), "9001", str(pick.randrange(10**11))]
            for n in range(8000 if seed < 4 else pick.randrange(1, 30))]
    shared = {"amf": "9001"}  # PyYAML gives it an anchor.
    records = [wrap({"a": wrap({"supi": supi}, 3), "b": wrap({"key": k, "opc": opc, "sqn": int(sqn)}, 3), "c": shared}, 1)
               for supi, k, opc, _, sqn in rows]
    text = [lambda: json.dumps(wrap(records, 9), indent=pick.choice([None, 1])),
            lambda: "\n".join(json.dumps(wrap(record, 4), ensure_ascii=False) for record in records),
            lambda: yaml.dump(wrap(records, 9), Dumper=yaml.CSafeDumper),
            lambda: yaml.dump_all(records, Dumper=yaml.CSafeDumper)][seed % 4]()
    if seed == 3:
        assert len(text) > 1 << 20
    assert read(text.encode(pick.choice(["utf-8", "utf-8-sig", "utf-16"]))) == rows


@pytest.mark.parametrize("name, sqns", {
    "commented.csv": [0], "free5gc-webconsole.json": [64], "open5gs-array.json": [97, 97], "open5gs-fields.csv": [0],
    "open5gs-lines.json": [97, 97], "srsran-user_db-header.csv": [64], "srsran-user_db.csv": [64],
    "vendor-spaces.txt": [0], "vendor.out": [0], "wrapped-list.json": [0]}.items())
def test_the_files_of_other_programs(read, name, sqns):
    assert read((CASES / name).read_bytes()) == [
        [f"imsi-00101000000000{n}", "0a1b2c3d4e5f60718293a4b5c6d7e8f9", "f9e8d7c6b5a493827160f5e4d3c2b1a0", "8000", str(sqn)]
        for n, sqn in enumerate(sqns, 7)]


@pytest.mark.parametrize("name", ["oai.sql", "srsue.conf"])
def test_what_is_not_read_is_told_what_is(read, name):
    assert "These are read: a CSV" in read((CASES / name).read_bytes(), status=1)


def test_three_digits_of_mnc_are_not_guessed(tmp_path):
    init = ["akma-hn", "init", tmp_path / "lab", "--subscribers", CASES / "three-digit-mnc.csv"]
    assert "with --plmn" in run(*init, status=1).stderr
    run(*init, "--plmn", "310410")
    assert read_yaml(tmp_path / "lab/ue/imsi-310410000000007/sim.yaml")["mnc"] == "410"


def test_the_import_and_the_device_agree_on_an_op_with_no_type():
    with Lab("--subscribers", CASES / "no-optype.yaml") as lab:
        lab.start_hn()
        (lab.ue_dir("imsi-001010000000007") / "sim.yaml").write_bytes((CASES / "no-optype.yaml").read_bytes())
        assert lab.attach("imsi-001010000000007")


@pytest.mark.parametrize("content, words", [
    (YAML.replace("opType: OP", ""), "line 4: with no opType, op is taken for OP"),
    (f"amf: '9001'\nues: [{FLOW}]", "line 1: this stands outside every subscriber"),
    (f"count: 128\nues: [{FLOW}]", "line 1: this count is more than the subscribers listed"),
    (f"imsi,k,opc,algo\n{ROW},3", "line 2: the algorithm is unknown"),
    (f"Transport_key: 001\n{SAME['vendor']}", "line 1 names a transport key"),
])
def test_a_guess_is_not_silent(tmp_path, content, words):
    (tmp_path / "sims").write_text(content)
    assert words in run(READER, tmp_path / "sims").stderr


def test_joined_files_may_reorder_their_columns_and_number_their_rows(read):
    assert read(f"# IMSI KI OPC\n{IMSI} {K} {OPC}\n# IMSI OPC KI\n{IMSI} {OPC} {K}\n") == [READ] * 2
    assert read(f"count,imsi,k,opc\n1,{ROW}\n2,{ROW}\n") == [READ] * 2


def test_a_json_number_is_decimal_even_with_twelve_digits(read):
    for sqn in 123456789012, {"$numberLong": "123456789012"}:
        assert read(json.dumps({**RECORD, "sqn": sqn}))[0][4] == "123456789012"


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
    "xor": (f"a,xor,{IMSI},{K},opc,{OPC},8000,0,7,dynamic", "line 1: the algorithm xor"),
    "srsRAN typo": (f"a,mli,{IMSI},{K},opc,{OPC},8000,0\nb,mil,{IMSI},{K},opc,{OPC},8000,0", "no header row"),
    "op or opc": (f"imsi,k,OP/OPc\n{ROW}", "line 2: nothing says whether"),
    "shifted words": (f"iccid imsi k opc\n{ROW.replace(',', ' ')}", "line 2: it has 3 values, and the header has 4"),
    "count": (YAML + "count: 128\n", "line 7: a count or a last IMSI makes this a range"),
    "count around": (f"count: 128\nue: {FLOW}", "line 1: a count or a last IMSI"),
    "range": (f"- {{ueId-start: '{IMSI}', ueId-end: '001010000000009', key: {K}, opc: {OPC}}}", "makes this a range"),
    "one without a key": (f"- {FLOW}\n- {{imsi: '001010000000002'}}", "line 2: the key K is missing"),
    "one without an imsi": (f"a:\n- {FLOW}\n- {{k: {K}}}", "line 3: the IMSI is missing"),
    "two halves": (f"ues:\n- {{imsi: '{IMSI}', key: ''}}\n- {{imsi: '', key: {K}, opc: {OPC}}}", "the key K is missing"),
    "two halves in lines": (json.dumps({"imsi": IMSI}) + json.dumps({"k": K, "opc": OPC}), "the key K is missing"),
    "rounded in yaml": (f"- {FLOW}\n- {{imsi: '1.01E+12', key: '4.65E+31'}}", "line 2: a spreadsheet has rounded"),
    "cut yaml": (f"- {FLOW}\n- imsi: 00101", "line 2: "),
    "listed without a key": (json.dumps({IMSI: RECORD, "001010000000002": {"key": None}}), "the key K is missing"),
    "two keys": (f"imsi: '{IMSI}'\nk: {K}\nold: {{k: {OP}}}\nopc: {OPC}", "line 3: this value differs from the one on line 2"),
    "imsi as a number": (json.dumps([{**RECORD, "imsi": int(IMSI)}]), "the IMSI has only 13 digits"),
    "cut json": (json.dumps([RECORD, RECORD])[:-1], "JSON is cut short"),
    "json syntax": ('{"a": "b" "c"}', "sims:1: not JSON"),
    "no record": ('{"results": []}', "no subscriber"),
    "deep": ("[" * 70 + json.dumps(RECORD) + "]" * 70, "nested more than 60"),
    "endless value": (json.dumps({**RECORD, "note": "x" * (2 << 20)}), "a value is longer than 1 MiB"),
    "many anchors": (YAML + "".join(f"a{n}: &a{n} 1\n" for n in range(2001)), "more than 2000 anchors"),
    "lone alias": (YAML + "a: *b\n", "line 7: this alias has no anchor"),
    "list as a key": (YAML + "[a]: b\n", "line 7: a key must be plain text"),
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


@pytest.mark.parametrize("content", [TABLE + f"{ROW}\n" * 2000, json.dumps([RECORD] * 2000)], ids=["table", "json"])
def test_a_terminal_shows_progress(tmp_path, content):
    (tmp_path / "sims").write_text(content)
    assert "100%" in on_a_terminal(READER, tmp_path / "sims") and run(READER, tmp_path / "sims").stderr == ""
