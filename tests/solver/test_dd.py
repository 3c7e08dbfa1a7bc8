"""Reading and writing `.dd` files."""

import bz2
import gzip
import lzma
import tracemalloc

import numpy as np
import pytest

from gmfusion import FormatError, Problem, ProblemError, read_dd, write_dd
from gmfusion.dd import streams
from solver.oracle import random_case

PLAIN = """\
p 2 2 4 2
a 0 0 0 -1.5
a 1 0 1 2
a 2 1 0 0.25
a 3 1 1 -3
e 0 3 0.5
e 1 2 -7
"""


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "problem.dd"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_dd(path, **options)

    return read


def contents(problem):
    return problem.n_nodes, problem.n_labels, *(array.tolist() for array in problem.to_arrays())


EXPECTED = 2, 2, [[0, 0], [0, 1], [1, 0], [1, 1]], [-1.5, 2, 0.25, -3], [[1, 2], [0, 3]], [-7, 0.5]

VARIANTS = {
    "plain": PLAIN,
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "no last newline": PLAIN.strip(),
    "blanks": PLAIN.replace(" ", " \t ").replace("\n", "  \n\n \t"),
    "bom": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "comments": f"c größer\nc\n# a 1\n{PLAIN}comment\ni0 0 1.5 2\nn1 0 1\n".encode("latin-1"),
    "numbers": PLAIN.replace("0.25", "+2.5E-1").replace("0.5", ".5").replace("a 3", "a 3.0"),
    "reversed edge": PLAIN.replace("e 0 3", "e 3 0"),
    "split edge": PLAIN.replace("4 2", "4 3").replace("-7", "-3\ne 2 1 -4"),
    "impossible edges": PLAIN.replace("4 2", "4 5") + "e 0 1 9\ne 0 2 9\ne 3 3 9\n",
    "any order": "p 2 2 4 2\n" + "\n".join(PLAIN.splitlines()[:0:-1]),
    "one block": "gm 0 1\n" + PLAIN,
    "xz": lzma.compress(PLAIN.encode()),
    "gzip": gzip.compress(PLAIN.encode()),
    "bzip2": bz2.compress(PLAIN.encode()),
}


@pytest.mark.parametrize("name", VARIANTS)
@pytest.mark.parametrize("chunk", [23, 2**20])
def test_a_file_saved_another_way_is_the_same_problem(read, monkeypatch, name, chunk):
    monkeypatch.setattr(streams, "CHUNK", chunk)
    assert contents(read(VARIANTS[name])) == EXPECTED


def test_costs_are_read_as_python_reads_them(read):
    rng = np.random.default_rng(0)
    values = rng.normal(size=3000) * 10.0 ** rng.integers(-12, 12, 3000)
    texts = [f"{value:.{i % 19}{'fge'[i % 3]}}" for i, value in enumerate(values)]
    lines = ["p 1 3000 3000 0", *(f"a {i} 0 {i} {text}" for i, text in enumerate(texts))]
    assert read("\n".join(lines)).to_arrays()[1].tolist() == list(map(float, texts))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.25", "nan", "line 4: cost is nan"),
        ("-7", "1e999", "line 7: cost is inf"),
        ("0.25", "0,25", "line 4: cost is '0,25', not a number"),
        ("0.25", "-", "line 4: cost is '-', not a number"),
        ("0.25", "0.25 1", "line 4: expected `a id node label cost`"),
        ("e 1 2 -7", "e 1 2", "line 7: expected `e first second cost`"),
        ("a 2 1 0", "a 2 2 0", "line 4: node 2 is out of range"),
        ("a 2 1 0", "a 2 1 5", "line 4: label 5 is out of range"),
        ("a 2 1 0", "a 2 -1 0", "line 4: node is -1, not a whole number"),
        ("a 2 1 0", "a 4 1 0", "line 4: assignment 4 is out of range"),
        ("a 2 1 0", "a 1 1 0", "line 4: the same assignment id as on line 3"),
        ("a 2 1 0", "a 2 0 0", "line 4: the same node and label as on line 2"),
        ("e 1 2", "e 1 4", "line 7: assignment 4 is out of range"),
        ("e 1 2", f"e 1 {2**64 + 2}", "line 7: second is 18446744073709551618"),
        ("e 1 2 -7\n", "", "line 6: truncated: only 1 of the 2 `e` lines"),
        ("4 2", "4 1", "line 7: more `a` and `e` lines"),
        ("4 2", "3 3", "line 5: more `a` lines"),
        ("p 2 2 4 2\n", "", "line 1: the `p` line must come before"),
        ("e 0 3", "p 1 1 1 1\ne 0 3", "line 6: a second `p` line"),
        ("e 0 3", "x 0 3", "line 6: not a line of a .dd file: 'x 0 3 0.5'"),
        ("p 2 2", "p 2000000000 2", "line 1: 2,000,000,000 nodes are above the limit"),
        ("4 2", f"4 {10**12}", "line 1: 1,000,000,000,000 edges are above the limit"),
        (PLAIN, "", "no `p` line"),
    ],
)
def test_faults_are_named_with_their_line(read, old, new, message):
    with pytest.raises(FormatError, match=message) as caught:
        read(PLAIN.replace(old, new))
    assert "problem.dd" in str(caught.value)


@pytest.mark.parametrize("name", ["xz", "gzip", "bzip2"])
def test_a_cut_or_damaged_archive_is_refused(read, name):
    whole = VARIANTS[name]
    for content in (whole[:-12], whole[:30] + bytes(10) + whole[40:]):
        with pytest.raises(FormatError, match="damaged or truncated"):
            read(content)


@pytest.mark.parametrize(
    ("start", "filler", "message"),
    [
        ("p 9 9 20000000 25000000\n", b"", "truncated"),
        ("", b" ", "longer than"),
        (PLAIN, b"\n#\n", "more than the limit"),
        (PLAIN, b"gm 0 1\n", "more than the limit"),
        (PLAIN, b"c " + 61 * b"x" + b"\n", "more than the limit"),
        (PLAIN, b"e 0 3 1.0000000\n", "more `a` and `e` lines"),
    ],
    ids=["header", "one line", "blank lines", "blocks", "comments", "edges"],
)
def test_large_claims_and_bombs_take_little_memory(read, start, filler, message):
    read(PLAIN)
    content = gzip.compress(start.encode()) + 1000 * gzip.compress(filler * 2**16)
    tracemalloc.start()
    try:
        with pytest.raises(FormatError, match=message):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


def test_mangled_files_are_read_or_refused_in_one_line(read):
    rng, messages = np.random.default_rng(0), []
    for _ in range(600):
        content = bytearray(PLAIN.encode())
        for at in rng.integers(len(content) - 6, size=rng.integers(1, 4)):
            content[at : at + rng.integers(3)] = bytes(
                [rng.choice(list(b"0123 \n\r-.eapc\0\x0b\xff"))]
            )
        try:
            read(bytes(content))
        except FormatError as error:
            messages.append(str(error))
    assert 300 < len(messages) < 600
    assert all(message.isprintable() for message in messages)


def test_one_of_several_blocks(read):
    content = f"gm 0 1\np 1 1 1 0\na 0 0 0 4\ngm 0 2\n{PLAIN}"
    assert contents(read(content, block=(0, 2))) == EXPECTED
    assert read(content, block=(0, 1)).energy([0]) == 4
    with pytest.raises(FormatError, match="holds 2 problems"):
        read(content)
    with pytest.raises(FormatError, match="no line `gm 1 2`"):
        read(content, block=(1, 2))


@pytest.mark.parametrize("suffix", [".dd", ".dd.xz", ".dd.gz", ".dd.bz2"])
def test_what_is_written_reads_back_exactly(tmp_path, suffix):
    path = tmp_path / f"problem{suffix}"
    for seed in range(12):
        problem = random_case(seed).problem()
        write_dd(problem, path)
        assert contents(read_dd(path)) == contents(problem)
    assert path.read_bytes().startswith(b"p ") == (suffix == ".dd")


def test_the_written_form_is_the_strict_one(read, tmp_path):
    write_dd(read(VARIANTS["reversed edge"]), tmp_path / "out.dd")
    assert (tmp_path / "out.dd").read_text() == (
        "p 2 2 4 2\na 0 0 0 -1.5\na 1 0 1 2.0\na 2 1 0 0.25\na 3 1 1 -3.0\ne 1 2 -7.0\ne 0 3 0.5\n"
    )


def test_a_failed_write_destroys_nothing(tmp_path):
    def full_disk():
        yield "p"
        raise OSError(28, "No space left on device")

    path = tmp_path / "old.dd"
    path.write_text(PLAIN)
    with pytest.raises(OSError, match=r"No space left.*old\.dd"):
        streams.write_atomically(path, full_disk())
    with pytest.raises(ProblemError, match="cannot demand a complete matching"):
        write_dd(Problem([(0, 0)], [1], complete=True), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == [PLAIN]
