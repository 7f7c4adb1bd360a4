"""Worker-firm panels, as data frames."""

from dataclasses import KW_ONLY, dataclass
from math import sqrt
from typing import TYPE_CHECKING

import numpy as np

from .._inputs.arrays import Floats, Integers
from .._runtime.checks import Rng, count, generator, number
from ._designs import deviations, require

if TYPE_CHECKING:
    import pandas as pd

_FIRMS_IN_TOWN = 300


def _check_shared(design: "Panel | Register") -> None:
    for name in ("workers", "firms", "periods"):
        count(name, getattr(design, name))
    require(0 <= number("mobility", design.mobility) <= 1, "mobility must lie in [0, 1]")
    for name in ("firm_sd", "job_sd"):
        require(number(name, getattr(design, name)) >= 0, f"{name} cannot be negative")
    correlation = number("serial_correlation", design.serial_correlation)
    require(abs(correlation) < 1, "serial_correlation must lie strictly between -1 and 1")


def _shocks(firm: Integers, rho: float, job_sd: float, random: np.random.Generator) -> Floats:
    """With variance one. `firm` has a row for each worker and a column for each period."""
    shocks = random.standard_normal(firm.shape)
    jobs = random.standard_normal(firm.shape) if job_sd else np.zeros(firm.shape)
    for t in range(1, firm.shape[1]):
        shocks[:, t] = rho * shocks[:, t - 1] + sqrt(1 - rho**2) * shocks[:, t]
        jobs[:, t] = np.where(firm[:, t] == firm[:, t - 1], jobs[:, t - 1], jobs[:, t])
    return (shocks + job_sd * jobs).ravel() / sqrt(1 + job_sd**2)


@dataclass(frozen=True)
class Panel:
    """Workers who move between firms of unequal sizes. Errors are larger in small firms.

    Example:
        >>> design = lotest.simulate.Panel(workers=600, firms=40, serial_correlation=0.5)
        >>> lotest.ols(design.formula, design.draw(0), cluster="worker").ftest("firm").reject
        False
    """

    __module__ = "lotest.simulate"

    workers: int
    firms: int
    _: KW_ONLY
    periods: int = 5
    controls: int = 3
    mobility: float = 0.1
    """The chance of drawing a new firm between two periods."""
    zeta: float = 2.0
    """The strength of heteroskedasticity: 0 for none."""
    firm_sd: float = 0.0
    """The standard deviation of the firm effects: 0 under the null."""
    serial_correlation: float = 0.0
    """Of a worker's shocks from one period to the next, which are AR(1)."""
    job_sd: float = 0.0
    """The standard deviation of a further shock that lasts for a job, relative to those."""

    def __post_init__(self) -> None:
        _check_shared(self)
        if self.controls != 0:
            count("controls", self.controls)
        require(0 <= number("zeta", self.zeta) < 100, "zeta must lie in [0, 100)")

    @property
    def formula(self) -> str:
        controls = " + ".join(f"x{j + 1}" for j in range(self.controls))
        return f"wage ~ {controls or 1} | worker + firm"

    def draw(self, rng: Rng = None) -> "pd.DataFrame":
        """A row for each worker and period. Worker effects and errors have variance one.

        Example:
            >>> list(lotest.simulate.Panel(600, 40, controls=1).draw(rng=0))
            ['wage', 'worker', 'firm', 'year', 'x1']
        """
        import pandas as pd

        random = generator(rng)
        sizes = random.lognormal(sigma=0.8, size=self.firms)
        shape = (self.workers, self.periods)
        firm = random.choice(self.firms, shape, p=sizes / sizes.sum())
        stays = random.random(shape) >= self.mobility
        for period in range(1, self.periods):
            firm[:, period] = np.where(stays[:, period], firm[:, period - 1], firm[:, period])
        firm = firm.ravel()
        worker, year = np.divmod(np.arange(firm.size), self.periods)
        X = random.standard_normal((self.controls, firm.size))
        wage = (
            random.standard_normal(self.workers)[worker]
            + self.firm_sd * random.standard_normal(self.firms)[firm]
            + 0.2 * X.sum(axis=0)
            + deviations(sizes[firm] ** -0.25, self.zeta)
            * _shocks(firm.reshape(shape), self.serial_correlation, self.job_sd, random)
        )
        columns = {"wage": wage, "worker": worker, "firm": firm, "year": year}
        return pd.DataFrame(columns | {f"x{j + 1}": x for j, x in enumerate(X)})


@dataclass(frozen=True)
class Register:
    """A panel like a national register: most firms are tiny, and most moves stay in one town.

    Errors are larger in small firms, and by default they are dependent. Arguments as in `Panel`.

    Example:
        >>> design = lotest.simulate.Register(workers=1000, firms=200, firm_sd=0.2)
        >>> lotest.ols(design.formula, design.draw(0), cluster="worker").ftest("firm").reject
        True
    """

    __module__ = "lotest.simulate"

    workers: int
    firms: int
    _: KW_ONLY
    periods: int = 5
    mobility: float = 0.15
    firm_sd: float = 0.0
    serial_correlation: float = 0.6
    job_sd: float = 0.6
    female_sd: float | None = None
    """Adds the column `female`. Women's firm effects differ by this standard deviation."""
    late_sd: float | None = None
    """Adds `late`, for the second half of the years, when firm effects change by this much."""
    yearly_sd: float = 0.0
    """The standard deviation of a further effect for each firm and year."""
    occupations: int = 0
    """Adds `occupation`, which changes with half of the moves and in a tenth of other years."""
    occupation_sd: float = 0.0

    def __post_init__(self) -> None:
        _check_shared(self)
        for name in ("female_sd", "late_sd", "yearly_sd", "occupation_sd"):
            require(number(name, getattr(self, name) or 0) >= 0, f"{name} cannot be negative")
        if self.occupations != 0 or self.occupation_sd:
            count("occupations", self.occupations)

    @property
    def formula(self) -> str:
        return "wage ~ x1 + x2 + x3 | worker + firm + year"

    def _careers(self, sizes: Floats, random: np.random.Generator) -> Integers:
        """Towns lie on a ring. Nine moves in a hundred go to the next, and one goes anywhere."""
        towns = max(1, self.firms // _FIRMS_IN_TOWN)
        below = np.append(0, np.cumsum(sizes))
        town_ends = below[-(-np.arange(towns + 1) * self.firms // towns)]

        def firm_between(low: Floats, high: Floats) -> Integers:
            return np.searchsorted(below[1:-1], random.uniform(low, high), side="right")

        firm = np.empty((self.workers, self.periods), np.intp)
        firm[:, 0] = firm_between(np.zeros(self.workers), below[-1:])
        for t in range(1, self.periods):
            firm[:, t] = firm[:, t - 1]
            movers = np.flatnonzero(random.random(self.workers) < self.mobility)
            step = random.choice([0, -1, 1], len(movers), p=[10 / 11, 1 / 22, 1 / 22])
            step += (random.random(len(movers)) < 0.01) * random.integers(towns, size=len(movers))
            town = (firm[movers, t] * towns // self.firms + step) % towns
            firm[movers, t] = firm_between(town_ends[town], town_ends[town + 1])
        return firm

    def _occupations(self, careers: Integers, random: np.random.Generator) -> Integers:
        shares = random.lognormal(size=self.occupations)
        held = random.choice(self.occupations, careers.shape, p=shares / shares.sum())
        for t in range(1, self.periods):
            chance = np.where(careers[:, t] == careers[:, t - 1], 0.1, 0.5)
            held[:, t] = np.where(random.random(self.workers) < chance, held[:, t], held[:, t - 1])
        return held.ravel()

    def draw(self, rng: Rng = None) -> "pd.DataFrame":
        """A row for each worker and year. Errors have a standard deviation of 0.1 to 0.4.

        Example:
            >>> list(lotest.simulate.Register(1000, 200, female_sd=0.1).draw(rng=0))
            ['wage', 'worker', 'firm', 'year', 'x1', 'x2', 'x3', 'female']
        """
        import pandas as pd

        random = generator(rng)
        sizes = np.minimum(random.pareto(1.1, self.firms) + 1, max(1, self.firms / 10))
        careers = self._careers(sizes, random)
        firm = careers.ravel()
        worker, year = np.divmod(np.arange(firm.size), self.periods)
        wage = _shocks(careers, self.serial_correlation, self.job_sd, random)
        wage *= (0.1 + 0.3 / np.sqrt(sizes))[firm]
        wage += random.normal(0, 0.4, self.workers)[worker] + 0.02 * year
        wage += self.firm_sd * random.standard_normal(self.firms)[firm]
        controls = {f"x{j}": random.standard_normal(firm.size) for j in (1, 2, 3)}
        wage += 0.1 * sum(controls.values())
        columns = {"wage": wage, "worker": worker, "firm": firm, "year": year} | controls
        if self.female_sd is not None:
            columns["female"] = random.integers(2, size=self.workers, dtype=np.int8)[worker]
            wage += columns["female"] * random.normal(0, self.female_sd, self.firms)[firm]
        if self.late_sd is not None:
            columns["late"] = (2 * year >= self.periods).astype(np.int8)
            wage += columns["late"] * random.normal(0, self.late_sd, self.firms)[firm]
        if self.yearly_sd:
            wage += random.normal(0, self.yearly_sd, (self.firms, self.periods))[firm, year]
        if self.occupations:
            columns["occupation"] = occupation = self._occupations(careers, random)
            wage += random.normal(0, self.occupation_sd, self.occupations)[occupation]
        return pd.DataFrame(columns, copy=False)
