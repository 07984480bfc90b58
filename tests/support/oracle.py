"""Plain NumPy statements of the mathematics, in wavelengths, sharing no code with the product."""

import numpy as np


def steering(positions, azimuth_deg, elevation_deg=0.0):
    az, el = np.broadcast_arrays(np.radians(azimuth_deg), np.radians(elevation_deg))
    u = np.array([np.cos(el) * np.cos(az), np.cos(el) * np.sin(az), np.sin(el)]).reshape(3, -1)
    return np.exp(2j * np.pi * positions @ u[: positions.shape[1]])


def noise_subspace(R, sources):
    return np.linalg.eigh(R)[1][:, : len(R) - sources]


def music(noise, positions, sources, sector=(30, 150), step=0.1):
    """The highest peaks on a grid, each refined by a parabola through the null spectrum."""
    grid = np.arange(sector[0], sector[1] + step / 2, step)
    null = (np.abs(noise.conj().T @ steering(positions, grid)) ** 2).sum(axis=0)
    padded = np.pad(null, 1, constant_values=np.inf)
    dips = np.flatnonzero((null < padded[:-2]) & (null <= padded[2:]))
    dips = dips[np.argsort(null[dips])[:sources]]
    inner = np.clip(dips, 1, len(grid) - 2)
    left, middle, right = null[inner - 1], null[inner], null[inner + 1]
    shift = np.where(inner == dips, (left - right) / (left - 2 * middle + right) / 2, 0)
    return np.sort(grid[dips] + step * shift)


def algorithm_1(R, nominal, calibrated, sources, step=0.1, delta=1e-6, epsilon=1e-6, most=100):
    """Ye, Zhang, Wu and Shim's alternation, with its Lagrange multipliers written out."""
    noise = noise_subspace(R, sources)
    W = np.eye(len(R))[:, list(calibrated)]
    error, history = np.zeros((len(R), 2)), []
    while len(history) < most:
        theta = music(noise, nominal + error, sources, step=step)
        phases = []
        for a in steering(nominal, theta).T:
            Q = np.diag(a).conj() @ noise @ noise.conj().T @ np.diag(a) + epsilon * np.eye(len(R))
            Q_inverse_W = np.linalg.inv(Q) @ W
            mu = -2 * np.linalg.inv(W.T @ Q_inverse_W) @ np.ones(W.shape[1])
            phases.append(np.angle(-Q_inverse_W @ mu / 2))
        Theta = np.array([np.cos(np.radians(theta)), np.sin(np.radians(theta))])
        error = (np.linalg.pinv(Theta.T) @ np.array(phases)).T / (2 * np.pi)
        history.append((theta, error))
        if len(history) > 1 and np.sum((theta - history[-2][0]) ** 2) <= delta:
            break
    return history


def fisher(model, parameters, snapshots, step=1e-6):
    """T tr(C^-1 dC_i C^-1 dC_j) for C = model(parameters), by central differences."""
    inverse = np.linalg.inv(model(parameters))
    slopes = [
        inverse @ (model(parameters + step * e) - model(parameters - step * e)) / (2 * step)
        for e in np.eye(len(parameters))
    ]
    return snapshots * np.einsum("imn,jnm->ij", slopes, slopes).real
