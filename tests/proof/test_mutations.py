"""No change to a proof or to its model makes the checker accept a false statement."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import oracle
from blockclique import InputError, Problem, write
from blockclique.cli import main
from blockclique.generators import generate
from blockclique.proof import check_certificate
from blockclique.solvers import prove
from proof_reference import accepts

VECTORS = ("c", "lower", "upper", "row_lower", "row_upper")
FIELDS = (*VECTORS, "Q", "A", "constant", "terms", "pairs", "binary", "maximize")
# A change can end convexity, and the oracle then tries every face. Above this many variables only
# the second checker judges a changed model.
LARGEST_JUDGED = 8
SEEDS = [*range(22), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(22, 440))]


@cache
def proved(seed):
    return prove(oracle.model(seed))


def changed(array, random):
    """A copy with one entry changed, moved or cut."""
    array = np.array(array, dtype=float)
    at, other = random.integers(len(array), size=2)
    old, way = array[at], random.integers(10)
    if way == 9:
        return np.delete(array, at)
    with np.errstate(invalid="ignore"):
        array[at] = (
            *(-old, 0.0, old + 1, old - 1, 2 * old, old * (1 + 1e-7)),
            *(np.nextafter(old, np.inf), array[other], random.choice([np.nan, np.inf, -np.inf])),
        )[way]
    return array


def with_another_proof(instance, random):
    key = random.choice([key for key, array in instance.certificate.items() if len(array)])
    return replace(
        instance,
        certificate=instance.certificate | {key: changed(instance.certificate[key], random)},
    )


def with_another_model(instance, random):
    """A coefficient, a side, a bound, an index, a pair, a binary or the sense."""
    data = {key: getattr(instance.problem, key) for key in FIELDS}
    while True:
        key = random.choice(FIELDS)
        try:
            if key in ("Q", "A"):
                dense = data[key].toarray()
                if random.integers(3):
                    value = changed(dense.ravel(), random).reshape(dense.shape)
                else:
                    value = dense[:, random.permutation(dense.shape[1])]
            elif key == "terms":
                value = data[key]._replace(value=changed(data[key].value, random))
            elif key == "binary":
                value = data[key] ^ (np.arange(len(data[key])) == random.integers(len(data[key])))
            elif key == "pairs":
                value = random.integers(len(data["c"]), size=data[key].shape)
            elif key == "maximize":
                value = not data[key]
            else:
                value = changed(np.atleast_1d(data[key]), random)
            problem = Problem(**(data | {key: value}))
        except (InputError, ValueError):
            continue
        if problem.fingerprint() != instance.problem.fingerprint():
            return replace(instance, problem=problem)


def false_statements(truth):
    """Brackets that miss the optimum, by as little as doubles allow, or wholly."""
    brackets = [(np.inf, np.inf), (-np.inf, -np.inf), (0.0, np.inf), (-np.inf, 0.0)]
    if np.isfinite(float(truth.value)):
        above, below = np.nextafter([float(truth.high), float(truth.low)], [np.inf, -np.inf])
        brackets += [(float(above), np.inf), (-np.inf, float(below))]
    return [bracket for bracket in brackets if not is_true(bracket, truth)]


def is_true(bracket, truth):
    return bracket[0] <= truth.high and truth.low <= bracket[1]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_changed_proof_proves_nothing_false(seed):
    instance, random = proved(seed), np.random.default_rng(seed)
    truth = oracle.optimum(instance.problem)
    assert check_certificate(instance) and accepts(instance) and is_true(instance.bracket, truth)
    lies = false_statements(truth)
    for bracket in lies:
        assert not check_certificate(replace(instance, optimum=None, bracket=bracket))
    for _ in range(8):
        mutant = with_another_proof(instance, random)
        assert bool(check_certificate(mutant)) == accepts(mutant)
        lie = replace(mutant, optimum=None, bracket=lies[-1 - random.integers(2)])
        assert not check_certificate(lie)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_proof_of_another_model_proves_nothing_false(seed):
    instance, random = proved(seed), np.random.default_rng(seed)
    low, high = instance.bracket
    for _ in range(6):
        mutant = with_another_model(instance, random)
        # Each side by itself, so that the refusal of one cannot hide a fault in the other.
        for bracket in ((low, np.inf), (-np.inf, high)):
            claim = replace(mutant, optimum=None, bracket=bracket)
            check = check_certificate(claim)
            assert bool(check) == accepts(claim)
            if check and claim.problem.variables <= LARGEST_JUDGED:
                try:
                    assert is_true(bracket, oracle.optimum(claim.problem))
                except oracle.Undecided:
                    continue


@pytest.mark.parametrize("family", ["mixed", "sign", "binary"])
def test_both_checkers_agree_on_trees_with_roots(family):
    instance = prove(generate(family, cliques=4, shape="path", plant=False).problem)
    assert check_certificate(instance) and accepts(instance)
    assert family == "binary" or instance.certificate["point.root"].any()
    random, refused = np.random.default_rng(0), 0
    for mutate in [with_another_proof, with_another_model] * 12:
        mutant = mutate(instance, random)
        check = check_certificate(mutant)
        assert bool(check) == accepts(mutant)
        refused += not check
    assert refused >= 12


def test_a_cut_or_damaged_file_is_refused(tmp_path, capsys):
    path, random = tmp_path / "proof.npz", np.random.default_rng(0)
    write(proved(0), path)
    whole = path.read_bytes()
    assert main(["verify", str(path)]) == 0
    statement = capsys.readouterr().out
    for at in random.integers(len(whole), size=15):
        path.write_bytes(whole[:at])
        assert main(["verify", str(path)]) == 2
        assert "proof.npz" in capsys.readouterr().err
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 16]) + whole[at + 1 :])
        # Some bytes of an archive, such as its dates, mean nothing.
        code = main(["verify", str(path)])
        assert capsys.readouterr().out == ("" if code else statement)
