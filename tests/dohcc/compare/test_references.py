"""References as people type, export and damage them."""

import json
import random

import pytest

from dohcc.compare.references import StoredCounts
from dohcc.compare.results import Measurement, Status
from machine.source import InputError


def stored(tmp_path, text, name="ref.csv", encoding="utf-8"):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return StoredCounts(tmp_path / name)


def cycles(reference, program):
    return reference.find(Measurement(program, "-O2 -m playdoh", Status.OK)).cycles


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "wc,12345\nfir,678",
        "Program,Cycles\r\nwc.c, 12345\r\n\r\n,\r\nsamples/FIR.c,678,\r\n",
        'Résultats, 2026 term\nname,cycles\nwc,"12,345"\nfir,678.0\n',
        "sep=;\nCycles (O2);Benchmark;Note\n12.345;wc;fine, really\n678;fir;\n",
        "# from the handout\nwc\t12 345\nfir\t678\n",
        "wc: 12345\nfir    678\n",
    ],
)
def test_spreadsheets(tmp_path, text, encoding):
    reference = stored(tmp_path, text, encoding=encoding)
    assert (cycles(reference, "wc"), cycles(reference, "fir")) == (12345, 678)


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        ("program,cycles\nwc,12,345\n", ":2", "12345, not 12,345"),
        ("program,-O1,-O2\nwc,5,4\n", ":1", "one count a row"),
        ("wc,1.23E+04\n", ":1", "whole number"),
        ("wc,100\nfir,12.5\n", ":2", "whole number"),
        ("wc,100\nfir,\n", ":2", "whole number"),
        ("wc,100\n\n\n# late\nfir,many\n", ":5", "whole number"),
        ("wc,-5\n", ":1", "positive"),
        ("wc,100\nwc,200\n", ":2", "another count"),
        ("program,cycles\n", "", "no cycle count"),
    ],
)
def test_doubtful_rows_are_refused(tmp_path, text, place, words):
    with pytest.raises(InputError, match=f"ref.csv{place}: error: .*{words}"):
        stored(tmp_path, text)


def test_columns_may_say_how_a_count_was_compiled(tmp_path):
    text = (
        "program,machine,level,flags,cycles\nwc,quad,1,,5\nwc,,-O0,,6\nwc,,,-fno-pre -fno-gvn,7\n"
    )
    assert stored(tmp_path, text).configurations == [
        "-O1 -m quad",
        "-O0 -m playdoh",
        "-O2 -m playdoh -fno-gvn -fno-pre",
    ]


def test_a_typed_configuration_may_have_its_flags_in_any_order(tmp_path):
    text = "program,configuration,cycles\nwc,-O1 -m quad --predicates ppg -fpre -fno-gvn,5\n"
    assert stored(tmp_path, text).configurations == ["-O1 -m quad -fno-gvn -fpre"]


def test_a_count_does_not_stand_for_a_namesake_in_another_folder(tmp_path):
    reference = stored(tmp_path, "work/old/wc.c,5\n")
    assert cycles(reference, "old/wc.c") == cycles(reference, "wc") == 5
    assert reference.find(Measurement("new/wc.c", "-O2 -m playdoh", Status.OK)) is None


def test_a_newer_reference_is_refused(tmp_path):
    with pytest.raises(InputError, match="newer dohcc"):
        stored(tmp_path, '{"schema": 2, "runs": {}}', "ref.json")


def test_damage_gives_counts_or_a_located_error(tmp_path):
    result = {"program": "wc", "configuration": "-O2 -m quad", "cycles": 9, "identity": {}}
    originals = {"r.json": json.dumps({"schema": 1, "results": [result]}), "r.csv": "a,cycles\nb,7"}
    rng, refused = random.Random(3), 0
    for _ in range(600):
        name, text = rng.choice(sorted(originals.items()))
        at = rng.randrange(len(text))
        piece = rng.choice(['"', ",", ";", "\n", "[", "null", "true", "1e999", "-", ""])
        try:
            reference = stored(tmp_path, text[:at] + piece + text[at + rng.randrange(9) :], name)
            assert all(entry.cycles > 0 for entry in reference.entries)
        except InputError as error:
            assert name in str(error)
            refused += 1
    assert 100 < refused < 600
