"""What holds for every text format: untidy files read as clean ones, and bad ones are refused."""

import gzip
import re
import tracemalloc
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from blockclique import InputError, read, write
from blockclique.formats import limits
from blockclique.formats.choices import READ_FORMATS, format_of

NAMES = ["model.lp", "model.mps", "model.qplib", "box.in", "house.clq", "assignment.dat"]
each_sample = pytest.mark.parametrize("name", NAMES)


def with_comment(text, comment):
    return text.replace("\n", f" {comment}\n", 1) if text[0] in "\\*!c" else text


UNTIDY = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: with_comment(text, "Müller… 5 €").encode("cp1252"),
    "shift-jis": lambda text: with_comment(text, "最適化 表").encode("shift_jis"),
    "line separators in a comment": lambda text: with_comment(text, "a\u2028b\x0cc\x85d"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "ctrl-z": lambda text: text + "\x1a\r\n",
    "upper case": str.upper,
    "lower case": str.lower,
    "blank lines": lambda text: "\n" + text.replace("\n", "\n \t\n\n"),
    "tabs": lambda text: re.sub(" +", "\t", text),
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "minus signs": lambda text: text.replace("-", "\N{MINUS SIGN}"),
    "trailing spaces": lambda text: text.replace("\n", "  \n"),
    "indented": lambda text: re.sub("(?m)^", "  ", text),
    "not indented": lambda text: re.sub("(?m)^ +", "", text),
    "no last newline": str.rstrip,
    "gzip under a plain name": lambda text: gzip.compress(text.encode("utf-16")),
}


@each_sample
@pytest.mark.parametrize("change", UNTIDY)
def test_an_untidy_file_gives_the_clean_result(parse, samples, name, change):
    untidy = parse(UNTIDY[change]((samples / name).read_text()), name.partition(".")[2])
    assert untidy.fingerprint() == read(samples / name).fingerprint()


@pytest.mark.parametrize("name", ["model.lp", "box.in", "assignment.dat"])
def test_lines_may_wrap_anywhere(parse, samples, name):
    text = re.sub(r"\\.*", "", (samples / name).read_text()).replace(" ", "\n ")
    assert parse(text, name.partition(".")[2]).fingerprint() == read(samples / name).fingerprint()


def test_a_legacy_comment_does_not_disturb_unicode_names(parse):
    data = "\\ Müller\n".encode("cp1252") + "min\n à + Å\nend".encode()
    assert parse(data, "lp").names == ["à", "Å"]


@each_sample
def test_gzip_capitals_and_spaces_in_the_path(tmp_path, samples, name):
    path = tmp_path / f"my {name}.gz".upper()
    path.write_bytes(gzip.compress((samples / name).read_bytes()))
    assert read(path).fingerprint() == read(samples / name).fingerprint()


@each_sample
def test_a_file_cut_off_anywhere_is_refused(parse, samples, name):
    text = (samples / name).read_text()
    # Nothing shows that the very last word is incomplete.
    for length in range(len(text) - len(text.split()[-1])):
        with pytest.raises(InputError, match=r"input\.\w+, line \d+: "):
            parse(text[:length], name.partition(".")[2])


@pytest.mark.parametrize("name", [*NAMES, "version1.npz"])
def test_a_mislabelled_file_is_refused(samples, name):
    for format in set(READ_FORMATS) - {format_of(name), "qplib-symmetric"}:
        with pytest.raises(InputError, match=re.escape(name)):
            read(samples / name, format)


def test_damaged_gzip_and_utf16(parse, samples):
    text = (samples / "model.lp").read_text()
    packed = gzip.compress(text.encode())
    for data in (packed[:-3], packed[:40], packed[:-8] + bytes(8), text.encode("utf-16")[:-1]):
        with pytest.raises(InputError, match="damaged"):
            parse(data, "lp")


def test_an_archive_without_end_takes_no_memory(parse):
    member = gzip.compress(b"\n" * 2**24)
    bomb = member * (2 * limits.SMALL_BYTES // 2**24)
    parse("1 1 1", "in")
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="expands past the limit"):
            parse(bomb, "lp.gz")
        assert tracemalloc.get_traced_memory()[1] < 1e7
    finally:
        tracemalloc.stop()


def test_a_huge_file_is_refused_by_its_size(tmp_path):
    with open(tmp_path / "huge.lp", "wb") as stream:
        stream.truncate(limits.BYTES + 1)
    with pytest.raises(InputError, match="more than the limit"):
        read(tmp_path / "huge.lp")


def test_paths_and_formats_that_cannot_be_used(tmp_path, sample_model):
    (tmp_path / "folder.lp").mkdir()
    for name, format, cause in [
        ("absent.lp", None, "No such file"),
        ("folder.lp", None, "directory"),
        ("model.xyz", None, "names no format"),
        ("model.lp", "cplex", "unknown format"),
        ("model.dat-s", None, "relaxation"),
    ]:
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            read(tmp_path / name, format)
    for name in ("absent/model.lp", "folder.lp", "graph.clq"):
        with pytest.raises(InputError, match=f"{name}: cannot write"):
            write(sample_model(), tmp_path / name)


ODD_WORDS = "nan inf -inf 1e999 1e308 -1 0 99 1e-320 2147483648 ٣ ² $ # * ' : :: [ ] ^ / -> . S1 \0"


@each_sample
@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(data=st.data())
def test_fuzzed_text_is_read_or_refused_with_a_line(parse, samples, name, data):
    pieces = re.findall(r"\s+|\S+", (samples / name).read_text())
    replacement = st.sampled_from([*ODD_WORDS.split(), "", "\n", *pieces]) | st.text(max_size=3)
    edits = st.tuples(st.integers(0, len(pieces) - 1), st.integers(0, 4), replacement)
    for place, length, piece in data.draw(st.lists(edits, min_size=1, max_size=4)):
        pieces[place : place + length] = [piece]
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", UserWarning)
        try:
            problem = parse("".join(pieces), name.partition(".")[2])
        except InputError as error:
            assert re.search(r"input\.\w+(, line \d+: |: .*damaged)", str(error))
        else:
            assert len(set(problem.names)) == problem.variables > 0
