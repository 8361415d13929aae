import io
import json
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from blockclique import InputError, Instance, Problem, read_instance, write
from blockclique.formats import limits


@pytest.fixture
def instance(sample_model):
    certificate = {"whole": np.arange(6).reshape(2, 3), "real": np.array(0.1), "none": np.empty(0)}
    parameters = {"family": "sample", "seed": 2**70, "dials": {"scale": 2}}
    return Instance(
        sample_model(), 7.25, np.array([1, -1, 0.5, 0]), np.inf, certificate, parameters
    )


def assert_same(found, expected):
    assert found.problem.fingerprint() == expected.problem.fingerprint()
    assert found.problem.names == expected.problem.names
    assert found.problem.row_names == expected.problem.row_names
    for field in ("optimum", "x", "dnn", "certificate", "parameters"):
        np.testing.assert_equal(getattr(found, field), getattr(expected, field))


@pytest.mark.parametrize("name", ["a.npz", "a.NPZ.gz"])
def test_round_trip_with_the_same_bytes_each_time(tmp_path, instance, name):
    for model in (instance, Instance(Problem(c=[1.0], names=["\0 \udc80\n"]))):
        write(model, tmp_path / name)
        assert_same(read_instance(tmp_path / name), model)
        write(read_instance(tmp_path / name), tmp_path / f"again {name}")
        assert (tmp_path / name).read_bytes() == (tmp_path / f"again {name}").read_bytes()


def test_a_stored_version_1_file_opens(samples, instance):
    assert_same(read_instance(samples / "version1.npz"), instance)


def as_json(value):
    return np.frombuffer(json.dumps(value).encode(), dtype=np.uint8)


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("header", None, "not a blockclique instance"),
        ("header", as_json({"format": "blockclique", "version": 2}), "upgrade"),
        ("header", np.frombuffer(b"[" * 10**5, dtype=np.uint8), "not a JSON dict"),
        ("optimum", None, "'optimum' is missing"),
        ("c", None, "'c' is missing"),
        ("c", np.array([{}]), "pickles are never loaded"),
        ("c", np.array([1, np.nan, 0, 0]), r"c\[1\] is nan"),
        ("lower", np.zeros(3), "lower has shape"),
        ("Q.indices", np.array([0, 1, 2**32]), "out of the range"),
        ("Q.indices", np.array([0, -1, 2]), "out of the range"),
        ("Q.indptr", np.array([0, 9, 2, 3, 3]), "does not divide"),
        ("A.indptr", np.array([], dtype=int), "does not divide"),
        ("terms.row", np.array([4, 5]), "index 5"),
        ("pairs", np.array([[0, 4]]), "index 4"),
        ("names", as_json(["a", "a", "b", "c"]), "more than once"),
        ("optimum", np.array(np.nan), "NaN"),
        ("x", np.zeros(2), "4 finite numbers"),
    ],
)
def test_a_bad_array_is_named(tmp_path, samples, key, value, cause):
    with np.load(samples / "version1.npz") as stored:
        arrays = dict(stored) | {key: value}
    np.savez(tmp_path / "bad.npz", **{k: v for k, v in arrays.items() if v is not None})
    with pytest.raises(InputError, match=rf"bad\.npz: .*{cause}"):
        read_instance(tmp_path / "bad.npz")


def archive_of(shape, chunks):
    data = io.BytesIO()
    with (
        zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("c.npy", "w") as member,
    ):
        header = {"descr": "<f8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(member, header)
        for chunk in chunks:
            member.write(chunk)
    return data.getvalue()


def test_a_lying_array_header_is_refused(parse):
    with pytest.raises(InputError, match="claims the shape"):
        parse(archive_of((2 * 10**12,), [bytes(8)]), "npz")


def test_an_archive_that_expands_too_far_is_refused(parse):
    count = limits.SMALL_BYTES // 2**20 + 1
    with pytest.raises(InputError, match="expands past the limit"):
        parse(archive_of((count * 2**17,), [bytes(2**20)] * count), "npz")


def test_a_failed_write_leaves_the_old_file(tmp_path, instance):
    write(instance, tmp_path / "a.npz")
    with pytest.raises(InputError, match=r"a\.npz: cannot write: .*not numeric"):
        write(Instance(instance.problem, certificate={"k": np.array([{}])}), tmp_path / "a.npz")
    assert_same(read_instance(tmp_path / "a.npz"), instance)
    assert len(list(tmp_path.iterdir())) == 1


@settings(max_examples=250, derandomize=True, deadline=None, database=None)
@given(data=st.data())
def test_fuzzed_archives_are_refused_or_unharmed(tmp_path_factory, samples, data):
    content = bytearray((samples / "version1.npz").read_bytes())
    edits = st.tuples(st.integers(0, len(content) - 1), st.integers(0, 255))
    for place, byte in data.draw(st.lists(edits, min_size=1, max_size=3)):
        content[place] = byte
    path = tmp_path_factory.getbasetemp() / "fuzzed.npz"
    path.write_bytes(content)
    try:
        found = read_instance(path)
    except InputError as error:
        assert "fuzzed.npz: " in str(error)
    else:
        assert_same(found, read_instance(samples / "version1.npz"))


@pytest.mark.parametrize("bracket", [(-1.5, 2.0), (-np.inf, 0.1), (np.inf, np.inf), None])
def test_a_bracket_is_kept(tmp_path, bracket):
    write(Instance(Problem(c=[1]), bracket=bracket), tmp_path / "a.npz")
    assert read_instance(tmp_path / "a.npz").bracket == bracket


@pytest.mark.parametrize("bracket", [(2.0, 1.0), (np.nan, 1.0), (1.0,), (1.0, 2.0, 3.0)])
def test_a_bracket_is_two_numbers_in_order(tmp_path, bracket):
    with pytest.raises(InputError, match="bracket"):
        write(Instance(Problem(c=[1]), bracket=bracket), tmp_path / "a.npz")
