"""A small worker-firm panel, and the tests on hand-built dummies that formulas must match."""

import numpy as np
import pandas as pd
from scipy import sparse

import checks
import lotest


def panel(workers=16, years=6, firms=5):
    rng = np.random.default_rng(11)
    n = workers * years
    data = pd.DataFrame(
        {
            "worker": np.repeat(np.arange(workers), years),
            "year": np.tile(np.arange(2001, 2001 + years), workers),
            "firm": rng.permutation(n) % firms,
            "region": np.array(["east", "north", "west"])[rng.permutation(n) % 3],
            "x1": rng.normal(size=n),
            "x2": rng.normal(size=n),
            "x3": rng.normal(size=n),
            "size": rng.uniform(1, 4, n),
        }
    )
    return data.assign(y=1 + 0.3 * data.x1 + 0.1 * data.firm + rng.normal(size=n) * data["size"])


def indicators(*columns):
    """A dummy for each combination that occurs, in sorted order."""
    keys = list(zip(*columns, strict=True))
    return np.array([[key == level for level in sorted(set(keys))] for key in keys], float)


def contrasts(*columns):
    return indicators(*columns)[:, 1:]


def matrix_of(model):
    """The dense regressors of a specification, in the order of its names."""
    blocks = [column[:, None] for column in model.data.X or ()]
    if (own := model.data.sparse) is not None:
        shape = own.rows, len(own.starts) - 1
        blocks.append(sparse.csc_array((own.values, own.row_indices, own.starts), shape).toarray())
    for own in model.data.slopes:
        is_level = own.groups.codes[:, None] == np.arange(own.groups.levels)
        blocks.append(is_level * own.variable[:, None])
    blocks += [each.codes[:, None] == np.arange(each.levels) for each in model.data.factors]
    return np.hstack(blocks)[:, model.columns]


def by_hand(y, kept, tested, constant=True, **options):
    """The test that the `tested` blocks of columns add nothing to the `kept` ones."""
    X = np.column_stack([np.ones((len(y), int(constant))), *kept, *tested]).astype(float)
    count = np.column_stack(tested).shape[1]
    return checks.ftest(np.asarray(y, float), X, columns=slice(-count, None), **options)


def by_formula(formula, data, hypothesis, weights=None, **options):
    return lotest.ols(formula, data, weights=weights).ftest(hypothesis, **options)


def assert_same(result, expected):
    checks.assert_same(result, expected, rel=1e-8)


def random_careers(workers=70_000, firms=50_000):
    """Five years, each at any firm. No order of elimination keeps this graph's factor sparse."""
    rng, worker = np.random.default_rng(0), np.arange(5 * workers) // 5
    data = pd.DataFrame(rng.normal(size=(len(worker), 2)), columns=["y", "x1"])
    return data.assign(worker=worker, firm=rng.integers(firms, size=len(worker)))
