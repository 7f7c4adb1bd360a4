"""Variances and covariances of effects in dense algebra, with one refit for each cluster."""

import numpy as np
import pandas as pd

from panels import indicators


class Refits:
    """The weighted regression of `y` on some blocks of columns. A name is a factor's dummies."""

    def __init__(self, data, blocks, cluster, weights=None, within=None):
        self.data = data = data.reset_index(drop=True)
        self.weights = np.ones(len(data)) if weights is None else data[weights].to_numpy()
        self.blocks = {
            name: indicators(*(data[part] for part in name.split("^"))) if own is None else own
            for name, own in blocks.items()
        }
        self.sets = np.zeros(len(data), int) if within is None else data[within].to_numpy()
        root = np.sqrt(self.weights)
        self.X = root[:, None] * np.column_stack(list(self.blocks.values()))
        self.y = root * centred(data.y.to_numpy(), self.weights, self.sets)
        self.H = np.linalg.pinv(self.X, rcond=1e-10)
        self.clusters = list(data.groupby(cluster).indices.values())
        self.without = [
            np.linalg.lstsq(np.delete(self.X, rows, 0), np.delete(self.y, rows), rcond=1e-10)[0]
            for rows in self.clusters
        ]

    def effect(self, name, values=None):
        """For each row, weights on the coefficients: its columns in one block, or `values`."""
        own = self.blocks[name] if values is None else values
        return np.column_stack(
            [own if key == name else 0 * block for key, block in self.blocks.items()]
        )

    def covariance(self, left, right, weights=None, is_within=True):
        """The plug-in and the leave-out estimate."""
        weights = self.weights if weights is None else np.asarray(weights, float)
        rows = weights > 0
        weights, sets = weights[rows] / weights.sum(), self.sets[rows] * is_within
        L, R = (centred(own[rows], weights, sets) for own in (left, right))
        form, beta = self.H.T @ (L.T * weights) @ R, self.H @ self.y
        parts = zip(self.clusters, self.without, strict=True)
        return np.array([self.y @ form @ beta, sum(self.y[g] @ form[g] @ b for g, b in parts)])

    def once_each(self, *names):
        return 1.0 * ~self.data.duplicated(list(names)).to_numpy()


def centred(values, weights, sets):
    groups = pd.get_dummies(sets).to_numpy(float)
    return values - groups @ ((groups.T * weights / (weights @ groups)[:, None]) @ values)
