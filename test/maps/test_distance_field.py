import cv2
import numpy as np
import pytest
from scipy import ndimage
from walks import plan_of

from knitter_ros.maps.distance_field import DistanceField, clearance_of


@pytest.mark.parametrize("threads", [1, 2])
def test_clearance_is_exact_with_any_number_of_threads(random, threads):
    mask, before = random.random((300, 400)) > 0.001, cv2.getNumThreads()
    cv2.setNumThreads(threads)
    try:
        found = clearance_of(mask, 1.0)
    finally:
        cv2.setNumThreads(before)
    expected = ndimage.distance_transform_edt(np.pad(mask, 1))[1:-1, 1:-1]
    assert np.array_equal(found, expected.astype(np.float32))


def test_a_walker_keeps_to_free_cells_and_a_laser_only_out_of_walls():
    grid = plan_of((1, 1, 5, 5)).grid
    grid.percent[:, 100:] = -1
    field, points = DistanceField(grid), np.array([(3, 3), (5.3, 3), (20, 3), (-5, 3.0)])
    assert field.is_free(points).tolist() == [True, False, False, False]
    assert field.is_free(points, or_unknown=True).tolist() == [True, False, True, True]
    assert field.freed(points)[:, 0] == pytest.approx([3, 4.95, 4.95, 1.05])
    assert field.freed(points, or_unknown=True)[:, 0] == pytest.approx([3, 4.95, 20, -5])
    assert field.clearance[30, [30, 53]] == pytest.approx([2.0, -0.4])
    assert field.to_faces[30, [30, 53]] == pytest.approx([2.0, 0.3])
