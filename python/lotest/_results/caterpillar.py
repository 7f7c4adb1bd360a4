"""Draws a factor's effects in order, with their intervals."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._runtime.errors import InputError
from .plot import axes_from

if TYPE_CHECKING:
    import pandas as pd

_MAX_DRAWN = 100
_MAX_NAMED = 40


def plot_effects(effects: "pd.DataFrame", ax: Any = None) -> Any:
    """A caterpillar plot of raw and shrunken effects, with their intervals, on matplotlib axes.

    Of more than 100 levels it draws 100, evenly spaced in their order. The order is no ranking:
    neighbours can seldom be told apart.

    Args:
        effects: From `Fit.effects`, with `shrink=True` or `stderr=True`, or some of its rows.
        ax: The axes to draw on. By default a new figure's.

    Example:
        >>> data = lotest.simulate.Panel(workers=600, firms=40, firm_sd=0.5).draw(0)
        >>> fit = lotest.ols("wage ~ x1 + x2 | worker + firm", data, cluster="worker")
        >>> lotest.plot_effects(fit.effects("firm", shrink=True)).figure.savefig("firms.png")
    """
    from scipy.special import ndtri

    if not {"effect", "nobs", "component", "stderr"} <= set(getattr(effects, "columns", ())):
        raise InputError('plot_effects takes the table of fit.effects("firm", shrink=True)')
    table = effects[effects.stderr.notna()]
    if table.empty:
        raise InputError("no level in the table has a standard error; give it more rows")
    alpha, centre = effects.attrs.get("alpha", 0.05), np.zeros(len(table))
    is_whole = len(effects) == effects.attrs.get(
        "levels"
    )  # some rows do not tell their sets' means
    if has_sets := is_whole and table.component.nunique() > 1:
        sums = table[["nobs"]].assign(total=table.nobs * table.effect)
        sums = sums.groupby(table.component.to_numpy()).transform("sum")
        centre = (sums.total / sums.nobs).to_numpy()
    key = "shrunk" if "shrunk" in table else "effect"
    order = np.lexsort([table.effect - centre, table[key] - centre])
    count = min(len(order), _MAX_DRAWN)
    drawn = order[((np.arange(count) + 0.5) * len(order) / count).astype(int)]
    shown, centre = table.iloc[drawn], centre[drawn]
    step = 1 if count <= _MAX_NAMED else 100 / count
    places = (np.arange(count) + 0.5) * step

    axes = axes_from(ax)
    half = -ndtri(alpha / 2) * shown.stderr
    layers = [("raw", shown.effect, shown.effect - half, shown.effect + half, "0.65")]
    if key == "shrunk":
        layers.append(("shrunken", shown.shrunk, shown.shrunk_low, shown.shrunk_high, "C0"))
    for at, (kind, values, low, high, colour) in enumerate(layers):
        x = places + 0.4 * step * (at - (len(layers) - 1) / 2)
        axes.vlines(x, low - centre, high - centre, color=colour, linewidth=0.8)
        label = f"{kind}, with its {100 * (1 - alpha):g}% interval"
        axes.plot(x, values - centre, "o", color=colour, markersize=2.5, label=label, zorder=3)
    name = "^".join(str(own or "level") for own in table.index.names)
    if count <= _MAX_NAMED:
        labels = [
            "^".join(map(str, own)) if isinstance(own, tuple) else str(own) for own in shown.index
        ]
        axes.set_xticks(places, labels, rotation=90, fontsize="small", parse_math=False)
    else:
        name += f", by percentile of the {layers[-1][0]} effect"
        name += f" ({count} of {len(table):,})" * (count < len(table))
    axes.set_xlabel(name, parse_math=False)
    axes.set_ylabel("effect" + ", less its connected set's mean" * has_sets)
    axes.legend(fontsize="small", loc="upper left")
    return axes
