"""Rejection rates by simulation."""

import math
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._hypotheses.statement import items_of, state
from .._inference.core import Regression, build_info
from .._inference.dependence import clusters_from
from .._inference.run import flips_signs, run_ftest
from .._inputs.arrays import Clusters, Floats, Restrictions, as_data, linear_restrictions
from .._results.report import Report, Table, as_html
from .._results.wald import KINDS
from .._runtime.checks import Rng, choice, draw_count, number
from .._runtime.errors import InputError, NotFlippable, NothingToTest
from .._runtime.executors import batch_count, gather
from .._runtime.options import Progress, Settings
from .._runtime.progress import reporting
from ._fixed import FixedDesign
from ._panels import Panel, Register

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class MonteCarloResult:
    """The outcome of a simulation. Print it for the rejection rates at 1%, 5% and 10%.

    Example:
        >>> design = lotest.simulate.Continuous(80)
        >>> outcome = lotest.simulate.monte_carlo(design, draws=100, wald=["F"])
        >>> outcome.pvalues["LO"].shape
        (100,)
    """

    __module__ = "lotest.simulate"

    draws: int
    pvalues: dict[str, Floats]
    """For each test, one for each draw. NaN where a Wald test's covariance was singular."""
    negative_share: float
    """Of the draws, those where the leave-out variance estimate had to be replaced."""
    failure_share: float
    """The mean share of rows that cause a leave-three-out failure."""
    unidentified: int = 0
    """Further draws, in which the data left nothing to test. They count in nothing above."""

    def rates(self, alpha: float = 0.05) -> "pd.DataFrame":
        """Each test's rejection rate, its Monte Carlo error, and the share of singular draws.

        Example:
            >>> design = lotest.simulate.Continuous(80)
            >>> outcome = lotest.simulate.monte_carlo(design, draws=100, wald=["F"])
            >>> outcome.rates(alpha=0.05).rate.to_dict()
            {'LO': 0.06, 'F': 0.46}
        """
        import pandas as pd

        if not 0 < number("alpha", alpha) < 1:
            raise InputError(f"alpha is {alpha} but must lie strictly between 0 and 1")
        pvalues = pd.DataFrame(self.pvalues).rename_axis(columns="test")
        rate = (pvalues < alpha).mean()
        stderr = (rate * (1 - rate) / self.draws) ** 0.5
        return pd.DataFrame({"rate": rate, "stderr": stderr, "singular": pvalues.isna().mean()})

    def summary(self) -> str:
        """The rejection rates at 1%, 5% and 10%, with their Monte Carlo errors.

        Example:
            >>> design = lotest.simulate.Continuous(80)
            >>> outcome = lotest.simulate.monte_carlo(design, draws=100, wald=["F"])
            >>> print(outcome.summary().splitlines()[0])
            Rejections in 100 draws, in percent ± Monte Carlo error
        """
        levels = {alpha: self.rates(alpha) for alpha in (0.01, 0.05, 0.1)}
        lines = [
            f"Rejections in {self.draws:,} draws, in percent ± Monte Carlo error",
            "Level" + "".join(f"{alpha:13.0%}" for alpha in levels),
        ]
        for test in self.pvalues:
            rows = [100 * rates.loc[test] for rates in levels.values()]
            cells = "".join(f"{row.rate:7.1f} ± {row.stderr:3.1f}" for row in rows)
            singular = f"  singular in {rows[0].singular:.1f}%" if rows[0].singular else ""
            lines.append(f"{test:5}{cells}{singular}")
        if "LO" in self.pvalues:
            lines.append(
                f"LO's variance estimate was replaced in {self.negative_share:.1%} of draws."
            )
        if self.unidentified:
            lines.append(f"Left out {self.unidentified:,} more, which had nothing to test.")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        remarks = self.summary().splitlines()[2 + len(self.pvalues) :]
        rates = self.rates()
        cells = [
            [
                f"{own:.1%}".replace("nan%", "-") if isinstance(own, float) else str(own)
                for own in row
            ]
            for row in rates.itertuples(index=False)
        ]
        table = Table(list(rates.columns), list(rates.index), cells)
        facts = [("Draws", f"{self.draws:,}")]
        return as_html(Report("Rejections at the 5% level", facts, remarks, table))


def monte_carlo(
    design: Any,
    draws: int = 1000,
    *,
    wald: Iterable[str] | None = KINDS,
    rng: Rng = 0,
    threads: int | None = None,
    progress: Progress = None,
    executor: Any = None,
    **options: Any,
) -> MonteCarloResult:
    """Run the leave-out test, and others beside it, on many draws from a design.

    Args:
        design: One of this module's, or any object whose `draw(rng)` returns `(y, X, R, q)`.
        draws: The number of replications. Each has its own seed, so the result depends on neither
            the threads nor the executor.
        wald: The kinds of `Fit.wald` to run as well.
        rng: The seed or generator for those seeds.
        threads: How many replications run at once, without an executor.
        progress: As in `lotest.ftest`.
        executor: A Dask client or a `concurrent.futures.Executor` to spread the draws over.
        **options: Other options of `lotest.ftest`. `cluster=` adds the sign-flip test, as "SF".
            `critical="signflip"` runs it in place of the leave-out test.

    Example:
        >>> design = lotest.simulate.Continuous(80)
        >>> outcome = lotest.simulate.monte_carlo(design, draws=100, wald=["F"])
        >>> outcome.rates().rate.to_dict()
        {'LO': 0.06, 'F': 0.46}
    """
    if isinstance(design, type) or not (isinstance(design, FixedDesign) or hasattr(design, "draw")):
        raise InputError("design must be such as Continuous(80), or an object with a draw(rng)")
    draws = draw_count("draws", draws)
    kinds = tuple(choice("wald", k, KINDS) for k in items_of(() if wald is None else wald))
    overall = Settings(rng=rng, threads=threads, progress=progress, executor=executor)
    settings = Settings.of(options | {"threads": 1})
    cluster = (
        design._clusters(settings.cluster) if isinstance(design, FixedDesign) else settings.cluster
    )
    tests = ("LO",) if cluster is None or cluster is False else ("LO", "SF")
    if settings.critical == "signflip":
        flips_signs(settings, None)
        tests = ("SF",)
    task = _Task(design, tests, kinds, replace(settings, cluster=None), cluster, overall.seed)
    stop = threading.Event()

    def check(*_: object) -> None:
        if stop.is_set():
            raise CancelledError

    with (
        reporting(overall) as overall,
        ThreadPoolExecutor(threads or build_info()["threads"]) as pool,
    ):
        shown = overall.progress if callable(overall.progress) else lambda *_: None
        chosen, hook = (pool, check) if executor is None else (executor, None)
        batches = np.array_split(np.arange(draws), min(draws, batch_count(chosen)))
        calls = [(task, batch.tolist(), hook) for batch in batches]
        try:
            parts = gather(chosen, _replicate, calls, lambda done: shown("draws", done))
        finally:
            stop.set()
    rows = [row for part in parts for row in part if not isinstance(row, str)]
    if not rows:
        raise InputError(f"in every draw: {parts[0][0]}")
    negative, failures, *pvalues = np.array(rows, float).T
    by_test = dict(zip((*tests, *kinds), pvalues, strict=True))
    return MonteCarloResult(
        len(rows), by_test, float(negative.mean()), float(failures.mean()), draws - len(rows)
    )


@dataclass(frozen=True)
class _Task:
    design: Any
    tests: tuple[str, ...]
    kinds: tuple[str, ...]
    settings: Settings
    cluster: Any
    """As the caller gave it; for a fixed design, resolved already."""
    seed: int


def _replicate(
    task: _Task, indices: list[int], check: Callable[..., None] | None
) -> list[list[float] | str]:
    """For each draw: whether the variance was replaced, the failure share, and the p-values; or
    else why it has nothing to test."""
    rows: list[list[float] | str] = []
    for index in indices:
        if check is not None:
            check()
        random = np.random.default_rng([task.seed, index])
        settings = replace(task.settings, rng=int(random.integers(2**63)), progress=check)
        try:
            regression, restrictions, clusters = _draw(task, random, settings)
            runs = [
                run_ftest(regression, restrictions, settings)
                if test == "LO"
                else run_ftest(regression, restrictions, settings.for_flips(), clusters)
                for test in task.tests
            ]
            walds = regression.wald(restrictions, task.kinds, settings) if task.kinds else []
        except (NothingToTest, NotFlippable) as error:
            rows.append(str(error))
            continue
        except InputError as error:
            raise InputError(f"in draw {index}: {error}") from None
        first, _ = runs[0]
        pvalues = [decision.pvalue for _, decision in runs]
        pvalues += [math.nan if wald.pvalue is None else wald.pvalue for wald in walds]
        rows.append([first.variance_fallback, first.failure_share, *pvalues])
    return rows


def _draw(
    task: _Task, random: np.random.Generator, settings: Settings
) -> tuple[Regression, Restrictions, Clusters | None]:
    design, clusters = task.design, None
    if isinstance(design, FixedDesign):
        return design._draw(random, settings), design._restrictions, task.cluster
    if isinstance(design, Panel | Register):
        from .._inputs.model_matrix import specify

        model = specify(design.formula, design.draw(random), None)
        data, restrictions = model.data, state("firm", model).restrictions()
        clusters = clusters_from(task.cluster, model)
    else:
        if not isinstance(sample := design.draw(random), tuple | list) or len(sample) != 4:
            raise InputError("the design's draw(rng) must return a tuple (y, X, R, q)")
        y, X, R, q = sample
        data, restrictions = as_data(y, X, None), linear_restrictions(R, q)
        if task.cluster is not None and task.cluster is not False:
            from .._inputs.clusters import from_labels

            clusters = from_labels(task.cluster, len(data.y))
    return Regression.fit(data, settings, restrictions), restrictions, clusters
