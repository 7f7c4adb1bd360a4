"""Draws a result's null distribution."""

import textwrap
from typing import Any

import numpy as np

from .._runtime.errors import InputError
from .fbar import fbar
from .report import format_pvalue


def pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        message = 'plots need matplotlib: pip install matplotlib, or pip install ".[plot]"'
        raise ImportError(message) from None
    return plt


def axes_from(given: Any) -> Any:
    if hasattr(given, "axvline"):
        return given
    if given is not None:
        raise InputError(
            f"plot takes matplotlib axes, not {given!r}; to save a file, write "
            'plot().figure.savefig("plot.png")'
        )
    return pyplot().figure(figsize=(7, 4), layout="constrained").add_subplot()


def plot(result: Any, axes: Any) -> Any:
    axes = axes_from(axes)
    level = f"{100 * result.alpha:g}%"
    tail = min(result.alpha, 1 - result.alpha, 0.02) / 4
    classical = fbar(np.ones(result.df_num), result.df_denom)
    curves = [("classical", classical, 0, 1, classical.isf(result.alpha), "0.5")]
    ends, tops = [], []

    def mark(name: str, critical: float, colour: str) -> None:
        label = f"{name} critical value ({level}): {critical:.4g}"
        axes.axvline(critical, color=colour, linestyle="--", linewidth=1, label=label)

    if result.critical == "signflip":
        flips = result.flip_statistics
        bins = int(np.clip(np.sqrt(len(flips)), 10, 60))
        label = f"{len(flips):,} sign flips"
        tops.append(
            axes.hist(flips, bins, density=True, color="C0", alpha=0.5, label=label)[0].max()
        )
        ends += [flips[0], flips[-1]]
        if np.isfinite(result.critical_value):
            mark("sign-flip", result.critical_value, "C0")
    else:
        null = fbar(result.fbar_weights, result.df_denom)
        own = (result.null_location, result.null_scale, result.critical_value)
        curves.insert(0, ("leave-out", null, *own, "C0"))
    for name, distribution, location, scale, critical, colour in curves:
        standard = np.linspace(distribution.ppf(tail / 4), distribution.isf(tail), 160)
        x, density = location + scale * standard, distribution.pdf(standard) / scale
        axes.plot(x, density, color=colour, label=f"{name} null distribution")
        beyond = np.append(critical, x[x > critical])
        axes.fill_between(beyond, np.interp(beyond, x, density), color=colour, alpha=0.25, lw=0)
        mark(name, critical, colour)
        ends += [x[0], x[-1]]
        tops.append(density[4:].max())  # with one restriction the density has a pole

    low, high = min(ends), max(ends)
    label = f"F statistic: {result.statistic:.4g}"
    if result.statistic <= high + (high - low):
        axes.axvline(result.statistic, color="C3", linewidth=2, label=label)
    else:
        axes.plot(high, 0.05 * max(tops), ">", color="C3", label=f"{label} (off the scale)")
    axes.set_ylim(0, 1.1 * max(tops))
    axes.set(xlabel="F statistic", ylabel="density")
    hypothesis = textwrap.fill(result.hypothesis, 56, max_lines=3, placeholder=" ...")
    title = f"{hypothesis}\np-value {format_pvalue(result.pvalue)}"
    axes.set_title(title, parse_math=False)
    axes.legend(fontsize="small", loc="upper right", framealpha=0.95)
    return axes
