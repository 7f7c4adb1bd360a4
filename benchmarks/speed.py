"""Times the whole test on the paper's continuous design, in NumPy matrix products."""

import timeit

import numpy as np

import lotest

n, m, r = 2560, 2048, 1536
rng = np.random.default_rng(0)
X = rng.lognormal(size=(n, m)) * (0.5 + rng.random((n, 1)))
X[:, 0] = 1
y, square = rng.standard_normal(n), rng.standard_normal((n, n))
gemm = min(timeit.repeat(lambda: square @ square, number=1, repeat=3))
call = min(timeit.repeat(lambda: lotest.ftest(y, X, np.eye(m)[-r:]), number=1, repeat=3))
print(f"n = {n}: {call:.2f} s, {call / gemm:.1f} matrix products")
