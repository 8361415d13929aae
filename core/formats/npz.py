"""The native format: a zip of numpy arrays that keeps a whole Instance and never a pickle."""

import io
import json
import math
import zipfile
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from blockclique.errors import InputError
from blockclique.formats import limits
from blockclique.formats.atomic import atomic_write
from blockclique.formats.choices import FilePath
from blockclique.formats.text import compressing, is_gzip_name, quoted, read_bytes
from blockclique.instance import Instance
from blockclique.problem import Problem, Terms

VERSION = 1
_VECTORS = ("c", "lower", "upper", "row_lower", "row_upper")
_CERTIFICATE = "certificate."
_NUMERIC = "biuf"
# What zipfile, zlib and numpy raise on damaged data.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, OverflowError),
    *(NotImplementedError, RuntimeError, TypeError, SyntaxError),
)


def write_npz(instance: Instance, path: FilePath) -> None:
    arrays = _arrays_of(instance)
    size = sum(array.nbytes + 128 for array in arrays.values())
    problem = instance.problem
    if size > limits.BYTES or problem.variables > limits.VARIABLES or problem.rows > limits.ROWS:
        raise InputError("the instance is past the size limits, and could not be read back")
    # A large file is not compressed, so it can never trip the reader's limit on expansion.
    method = zipfile.ZIP_DEFLATED if size < limits.SMALL_BYTES else zipfile.ZIP_STORED
    with atomic_write(path) as file:
        stream: Any = io.BytesIO() if is_gzip_name(path) else file
        with zipfile.ZipFile(stream, "w", method, compresslevel=1) as archive:
            for key, array in arrays.items():
                with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, array, allow_pickle=False)
        if stream is not file:
            with compressing(file) as compressed:
                compressed.write(stream.getbuffer())


def read_npz(path: FilePath) -> Instance:
    data = read_bytes(path)
    try:
        if not data:
            raise InputError("the file is empty")
        return _instance_of(_load(data))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _arrays_of(instance: Instance) -> dict[str, NDArray[Any]]:
    problem = instance.problem
    header = {
        "format": "blockclique",
        "version": VERSION,
        "name": problem.name,
        "maximize": problem.maximize,
        "has_certificate": instance.certificate is not None,
        "parameters": instance.parameters,
    }
    arrays = {"constant": np.array(problem.constant)}
    arrays |= {key: getattr(problem, key) for key in (*_VECTORS, "binary", "pairs")}
    for key in ("Q", "A"):
        matrix = getattr(problem, key)
        arrays |= {f"{key}.{part}": getattr(matrix, part) for part in ("data", "indices", "indptr")}
    arrays |= {f"terms.{key}": part for key, part in problem.terms._asdict().items()}
    for key, names in (("names", problem.given_names), ("row_names", problem.given_row_names)):
        if names is not None:
            arrays[key] = _as_json(names)
    for key in ("optimum", "dnn", "x", "bracket"):
        if (value := getattr(instance, key)) is not None:
            arrays[key] = np.asarray(value, dtype=np.float64)
    _known_answers(arrays, problem.variables)
    for key, part in (instance.certificate or {}).items():
        array = arrays[_CERTIFICATE + key] = np.asarray(part)
        if array.dtype.kind not in _NUMERIC:
            raise InputError(f"the certificate's {key!r} is {array.dtype}, not numeric")
    # With this list, damage to the zip's directory cannot hide an optional array.
    return {"header": _as_json(header | {"arrays": list(arrays)})} | arrays


def _as_json(value: Any) -> NDArray[np.uint8]:
    def plain(item: Any) -> Any:
        if isinstance(item, np.generic | np.ndarray):
            return item.tolist()
        raise InputError(f"the parameters hold a {type(item).__name__}, which JSON cannot")

    return np.frombuffer(json.dumps(value, default=plain).encode(), dtype=np.uint8)


def _load(data: bytes) -> dict[str, NDArray[Any]]:
    if not data.startswith(b"PK"):
        raise InputError("not an .npz file, which is a zip archive")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            if fault := limits.size_fault(len(data), sum(item.file_size for item in members)):
                raise InputError(fault)
            return {
                item.filename.removesuffix(".npy"): _load_member(archive, item) for item in members
            }
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"the archive is cut off or damaged: {error}") from None


def _load_member(archive: zipfile.ZipFile, item: zipfile.ZipInfo) -> NDArray[Any]:
    label = f"the member {quoted(item.filename)}"
    # zipfile stops at the declared size only for these two methods.
    if item.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{label} uses a compression that .npz files do not")
    with archive.open(item) as stream:
        if np.lib.format.read_magic(stream) != (1, 0):
            raise InputError(f"{label} is not an array of .npy version 1.0")
        shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        if dtype.kind not in _NUMERIC:
            raise InputError(f"{label} holds {dtype}, not numbers; pickles are never loaded")
        held = item.file_size - stream.tell()
        if math.prod(shape) * dtype.itemsize != held:
            raise InputError(f"{label} claims the shape {shape} but holds {held:,} bytes")
        stream.seek(0)
        return np.lib.format.read_array(stream, allow_pickle=False)


def _instance_of(arrays: dict[str, NDArray[Any]]) -> Instance:
    header = _from_json(arrays, "header", dict) or {}
    if header.get("format") != "blockclique":
        raise InputError("an .npz file, but not a blockclique instance")
    if header.get("version") != VERSION:
        raise InputError(
            f"it has format version {quoted(str(header.get('version')))}, and this release reads "
            f"up to {VERSION}; upgrade blockclique"
        )
    for key, kind in (("name", str), ("maximize", bool), ("parameters", dict), ("arrays", list)):
        if not isinstance(header.get(key), kind):
            raise InputError(f"the header's {key!r} is missing or not a {kind.__name__}")
    for key in set(map(str, header["arrays"])) - arrays.keys():
        raise InputError(f"the array {quoted(key)} is missing")
    vectors = {key: _array(arrays, key, "f", 1) for key in _VECTORS}
    n, m = len(vectors["c"]), len(vectors["row_lower"])
    if n > limits.VARIABLES or m > limits.ROWS:
        raise InputError(f"{n:,} variables and {m:,} rows are more than the limits")
    problem = Problem(
        _matrix(arrays, "Q", n, n),
        constant=float(_array(arrays, "constant", "f", 0)),
        A=_matrix(arrays, "A", m, n),
        terms=[_array(arrays, f"terms.{key}", "if", 1) for key in Terms._fields],
        pairs=_array(arrays, "pairs", "i", 2),
        binary=_array(arrays, "binary", "b", 1),
        maximize=header["maximize"],
        names=_from_json(arrays, "names", list),
        row_names=_from_json(arrays, "row_names", list),
        name=header["name"],
        **vectors,
    )
    certificate = {
        key.removeprefix(_CERTIFICATE): array
        for key, array in arrays.items()
        if key.startswith(_CERTIFICATE)
    }
    return Instance(
        problem,
        certificate=certificate if header.get("has_certificate") else None,
        parameters=header["parameters"],
        **_known_answers(arrays, n),
    )


def _known_answers(arrays: dict[str, NDArray[Any]], variables: int) -> dict[str, Any]:
    known: dict[str, Any] = {}
    for key in ("optimum", "dnn"):
        if key in arrays:
            known[key] = float(_array(arrays, key, "f", 0))
            if math.isnan(known[key]):
                raise InputError(f"{key} is NaN")
    if "x" in arrays:
        known["x"] = _array(arrays, "x", "f", 1).astype(np.float64, copy=False)
        if len(known["x"]) != variables or not np.isfinite(known["x"]).all():
            raise InputError(f"x must hold {variables} finite numbers")
    if "bracket" in arrays:
        ends = known["bracket"] = tuple(map(float, _array(arrays, "bracket", "f", 1)[:3]))
        if len(ends) != 2 or not ends[0] <= ends[1]:
            raise InputError("the bracket must be two numbers, the lower one first")
    return known


def _array(arrays: dict[str, NDArray[Any]], key: str, kinds: str, dimensions: int) -> NDArray[Any]:
    if key not in arrays:
        raise InputError(f"the array {key!r} is missing")
    array = arrays[key]
    if array.dtype.kind not in kinds or array.ndim != dimensions:
        raise InputError(f"the array {key!r} cannot be {array.dtype} of shape {array.shape}")
    return array


def _matrix(arrays: dict[str, NDArray[Any]], key: str, rows: int, columns: int) -> Any:
    """scipy's compiled code trusts its index arrays, so they are checked in full first."""
    data = _array(arrays, f"{key}.data", "f", 1).astype(np.float64, copy=False)
    indices, start = (_array(arrays, f"{key}.{part}", "i", 1) for part in ("indices", "indptr"))
    if not (
        len(start) == rows + 1
        and start[0] == 0
        and start[-1] == len(indices) == len(data)
        and (start[1:] >= start[:-1]).all()
    ):
        raise InputError(f"{key}.indptr does not divide {len(data)} entries into {rows} rows")
    if ((indices < 0) | (indices >= columns)).any():
        raise InputError(f"{key}.indices holds an index out of the range 0 to {columns - 1}")
    return sparse.csr_array((data, indices, start), shape=(rows, columns))


def _from_json(arrays: dict[str, NDArray[Any]], key: str, kind: type) -> Any:
    if key not in arrays:
        return None
    try:
        value = json.loads(arrays[key].tobytes())
    except (ValueError, RecursionError):
        value = None
    if not isinstance(value, kind):
        raise InputError(f"the array {key!r} is not a JSON {kind.__name__}")
    return value
