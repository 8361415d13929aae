"""The kernel's builders against those that make the same models with sparse matrices."""

import numba
import numpy as np
import pytest

from blockclique.generators import generate
from blockclique.solvers.backends.conic import Csc
from blockclique.solvers.dnn.blocks import aggregated_blocks, chordal_blocks, whole_blocks
from blockclique.solvers.dnn.lifting import lift
from blockclique.solvers.qop.traits import Traits
from blockclique.solvers.qop.unlifted import convex_models, product_models
from blockclique.solvers.small.lifting import Limits, Source, Workshop, bases_of, lift_clique
from blockclique.solvers.small.unlifted import Bench, Data, convex_model, product_model
from blockclique.solvers.tree.decomposition import Decomposition
from oracle import KINDS, model
from random_problems import STYLES, random_problem


@numba.njit
def build(source, clique, shop):
    return lift_clique(source, clique, bases_of(source, clique, shop), shop)


@numba.njit
def build_unlifted(data, clique, bench, in_products):
    return product_model(data, clique, bench) if in_products else convex_model(data, clique, bench)


def dense(matrix: Csc, rows, columns):
    out = np.zeros((rows.stop - rows.start, columns.stop - columns.start))
    for k in range(columns.start, columns.stop):
        span = slice(*matrix.indptr[k : k + 2])
        out[matrix.indices[span] - rows.start, k - columns.start] = matrix.data[span]
    return out


def model_of(stack, k, slots):
    columns, cones = (slice(*start[k : k + 2]) for start in (stack.column_start, stack.cone_start))
    kinds = stack.row_start[3 * k : 3 * k + 4]
    rows = slice(kinds[0], kinds[3])
    return {
        "kinds": np.diff(kinds),
        "A": dense(stack.A, rows, columns),
        "reading": dense(stack.reading, columns, slots),
        "own_row": np.maximum(stack.own_row[columns] - rows.start, -1),
        "P": dense(stack.P, columns, columns),
        "slot_size": stack.slot_size[slots],
        **{name: getattr(stack, name)[rows] for name in ("b", "row_size")},
        **{name: getattr(stack, name)[columns] for name in ("c", "c_size", "extent")},
        **{n: getattr(stack, n)[cones] for n in ("cone_size", "cone_link", "cone_relative")},
    }


def assert_same(found, expected, where):
    for name, part in expected.items():
        size = np.abs(part[np.isfinite(part)] * 1.0).max(initial=0.0)
        assert found[name].shape == part.shape, (where, name)
        assert np.allclose(found[name], part, 1e-13, 1e-14 * size), (where, name)


def problems():
    yield from (random_problem(seed, style) for style in STYLES for seed in range(40))
    yield from map(model, range(2 * len(KINDS)))
    for family in ("mixed", "qp", "sign", "lp", "convex", "paper-5.1"):
        yield generate(family, cliques=4, seed=1).problem


@pytest.mark.parametrize("reduced", [True, False])
@pytest.mark.parametrize("cover", [None, aggregated_blocks, whole_blocks, chordal_blocks])
def test_both_builders_give_one_model(cover, reduced):
    compared = declined = 0
    for number, problem in enumerate(problems()):
        parts = Decomposition(problem)
        with np.errstate(all="ignore"):
            presolve = parts.whole if cover else parts.presolve
            cliques, blocks = presolve.cliques, (cover or aggregated_blocks)(presolve.cliques)
            stack = lift(presolve, blocks, reduced, lambda *_: None).stack
        source = Source.of(presolve, blocks, reduced)
        shop = Workshop.of(Limits.of(source, np.arange(len(cliques))))
        for k in range(len(cliques)):
            expected = model_of(stack, k, cliques.slots(k))
            if not build(source, k, shop):
                is_impossible = ((expected["b"] == 1) & ~expected["A"].any(axis=1)).any()
                assert is_impossible or len(expected["c"]) > 325, (number, k)
                declined += 1
                continue
            found, compared = model_of(shop.stack, 0, slice(0, cliques.orders[k])), compared + 1
            if not reduced:
                # The kernel adds up the sizes of the rows' squares before they can cancel.
                assert (found.pop("row_size") >= (1 - 1e-13) * expected.pop("row_size")).all()
            assert_same(found, expected, (number, k))
    assert compared > 3 * declined


@pytest.mark.parametrize("in_products", [False, True])
def test_both_builders_give_one_model_for_exact(in_products):
    compared = declined = 0
    for number, problem in enumerate([*problems(), *map(model, range(100, 500))]):
        presolve = Decomposition(problem).presolve
        cliques, traits = presolve.cliques, Traits(presolve.cliques)
        chosen = traits.sign if in_products else traits.convex_constraints
        if not (chosen := chosen & ~presolve.zero[cliques.anchors]).any():
            continue
        with np.errstate(all="ignore"):
            stack = (product_models if in_products else convex_models)(presolve, chosen).stack
        data = Data.of(presolve)
        bench = Bench.of(data, np.flatnonzero(chosen))
        own = bench.products if in_products else bench.convex
        for k in np.flatnonzero(chosen):
            expected = model_of(stack, k, cliques.slots(k))
            if not build_unlifted(data, k, bench, in_products):
                is_impossible = not expected["A"][: sum(expected["kinds"][:2])].any(axis=1).all()
                assert is_impossible or not 0 < len(expected["c"]) <= 325, (number, k)
                declined += 1
                continue
            del expected["cone_link"], expected["cone_relative"]
            assert_same(model_of(own, 0, slice(0, cliques.orders[k])), expected, (number, k))
            compared += 1
    assert compared > 50 + 10 * declined
