"""Rebuilds cycle/data/terrain.npz and land_use.npz. Needs h5py and Pillow.

    python ops/build_geography.py Altitude.h5 MCD12C1.A2019001.006.2020220162300.tif

cycle/data/README.md says where the two sources come from.
"""

import argparse
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

DATA = Path(__file__).parents[1] / "cycle" / "data"
NO_DATA = 255
SOUTHERN_LIMIT = -84.5  # degrees; the source's tiles end near 85°S


def all_water(land_use: NDArray, shape: tuple[int, int]) -> NDArray:
    """The terrain pixels with no land in them. Three of those span five of land use."""
    water = land_use == 0
    for axis, size in enumerate(shape):
        fine = np.moveaxis(water, axis, 0).repeat(3, axis=0)
        water = np.moveaxis(fine.reshape(size, 5, -1).all(axis=1), 0, axis)
    return water


def clean_terrain(coded: NDArray, land_use: NDArray) -> NDArray:
    """Metres. The sea and its shore are exactly 0, which no coded height is."""
    height = 28 * coded.astype(np.int16) - 450
    sea = coded == NO_DATA

    # The ice sheet runs on to the pole, where it meets the mean of its last row.
    last = round((90 - SOUTHERN_LIMIT) * len(coded) / 180)
    edge = np.where(sea[last], 0, height[last])
    poleward = np.linspace(0, 1, len(coded) - last)[:, None]
    height[last:] = (1 - poleward) * edge + poleward * edge.mean()
    sea[last:] = False

    # Some lakes show their beds. Each becomes level; a water body that reaches the sea is sea.
    bodies, count = ndimage.label(all_water(land_use, coded.shape))
    in_body = bodies > 0
    labels = np.arange(1, count + 1)
    level = np.append(0, ndimage.median(height[in_body], bodies[in_body], labels))
    is_sea = np.isin(bodies, np.unique(bodies[sea & in_body]))
    height = np.where(in_body, level[bodies], height)
    sea |= is_sea

    # Coastal pixels average in the sea floor. Depressions inland, like the Dead Sea, are real.
    flooded = ndimage.binary_propagation(sea, np.ones((3, 3)), mask=sea | (height < 0))
    return np.where(flooded, 0, height).astype(np.int16)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("altitude", type=Path)
    parser.add_argument("land_cover", type=Path)
    sources = parser.parse_args()
    with Image.open(sources.land_cover) as image:
        land_use = np.array(image)
    with h5py.File(sources.altitude) as file:
        terrain = clean_terrain(file["Altitude"][:], land_use)
    np.savez_compressed(DATA / "terrain.npz", terrain=terrain)
    np.savez_compressed(DATA / "land_use.npz", land_use=land_use)


if __name__ == "__main__":
    main()
