import numpy as np
import pytest

from bgc_component.errors import InputError
from coupling.hosts.transport.tiles import Tile, split


def test_every_column_belongs_to_one_rank_for_any_count_of_ranks():
    random = np.random.default_rng(0)
    for _ in range(200):
        ny, nx = random.integers(1, 9, 2)
        ranks = random.integers(1, ny * nx + 1)
        work = random.random((ny, nx)) * (random.random((ny, nx)) < random.random())
        tiles = split(Tile.whole(ny, nx, periodic=random.random() < 0.5), work, ranks)
        owners = np.zeros((ny, nx))
        for tile in tiles:
            assert owners[tile.window].size > 0
            owners[tile.window] += 1
        assert len(tiles) == ranks
        assert (owners == 1).all()


@pytest.mark.parametrize("ranks", [2, 3, 7, 16])
def test_an_ocean_in_one_corner_is_shared_evenly(ranks):
    wet = 1.0 * (np.hypot(*np.mgrid[:200, :300]) < 150)
    tiles = split(Tile.whole(200, 300, periodic=False), wet, ranks)
    assert max(wet[tile.window].sum() for tile in tiles) < 1.05 * wet.sum() / ranks
    if ranks > 3:
        assert len({tile.x.start for tile in tiles}) > 1
        assert len({tile.y.start for tile in tiles}) > 1


def test_more_ranks_than_columns_are_refused():
    with pytest.raises(InputError, match="3 by 2 columns cannot be split over 7 ranks"):
        split(Tile.whole(2, 3, periodic=False), np.ones((2, 3)), 7)
