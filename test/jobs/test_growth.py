"""What is kept follows the area, however often it is walked."""

from dataclasses import replace

import numpy as np
from scenes import circling
from walks import places_of, route, walk_along

from knitter_ros.errors import Notices
from knitter_ros.io.folder.map_folder import save_map
from knitter_ros.io.folder.saved_map import load_map
from knitter_ros.jobs.mappers import BackpackMapper
from knitter_ros.maps.radio import places as places_module
from knitter_ros.settings import Settings
from knitter_ros.slam.walks.knitting import knit
from knitter_ros.slam.walks.loop_closing import close_loops
from knitter_ros.slam.walks.walk_graph import WalkGraph


def test_scans_of_well_mapped_ground_are_let_go_and_the_map_can_be_continued(tmp_path):
    mapper = BackpackMapper(Settings())
    mapper.add_walk("laps", circling(40))
    save_map(tmp_path / "map", mapper.finish(), Settings(), [], {})
    built = load_map(tmp_path / "map")
    assert np.mean([each.is_retired for each in built.laser.keyframes]) > 0.6
    again = BackpackMapper(Settings(), earlier=built)
    again.add_walk("more", [replace(each, stamp=each.stamp + 1e4) for each in circling(2)])
    first, second = again.finish().trajectories.values()
    assert np.allclose(first[: len(second), 1:3], second[:, 1:3], atol=0.1)


def test_among_many_walks_only_the_first_are_references(monkeypatch):
    monkeypatch.setattr(places_module, "MANY_PLACES", 20)
    walks = [walk_along(route((n % 3, 0), (40, 0), (40, 20)), f"w{n}") for n in range(12)]
    places = places_of(walks)
    assert set(places.walks[places.references]) == {0, 1, 2}
    knit(graph := WalkGraph(walks), places, Notices())
    close_loops(graph, places)
    assert np.ptp([poses[-1, :2] for poses in graph.split(graph.poses)], axis=0).max() < 3
