"""One walk with a 3D lidar maps three floors, and a phone is guided through them, over real DDS."""

import numpy as np
import yaml
from geometry_msgs.msg import PoseWithCovarianceStamped
from std_msgs.msg import String

from knitter_ros.io.folder.journey_files import read_floors
from knitter_ros.io.folder.saved_map import load_building
from knitter_ros.io.recordings.writer import write_bag
from knitter_ros.maps.occupancy import trinary
from knitter_ros.maps.routes.landings import ways
from knitter_ros.model.building import Journey
from knitter_ros.model.sensors import Mark
from knitter_ros.simulation.tower.walks import SHORTEST, TowerBackpackWalk, TowerPhoneWalk

SEED = 1


def share_right(table, truth):
    """Of the time that the walker was on a floor."""
    stamps = truth.track[truth.floors_at(truth.track[:, 0]) != "", 0]
    said = Journey(truth.track, truth.heights, read_floors(table))
    return np.mean(said.floors_at(stamps) == truth.floors_at(stamps))


def test_a_backpack_maps_each_floor_and_a_phone_is_guided_through_them(peer, tmp_path):
    walk = TowerBackpackWalk(SEED, SHORTEST, points=2000, rate=5)
    write_bag(tmp_path / "walk", walk.mountings, walk.timed_records())
    floors, grids = peer.records("floor"), peer.records("map")
    peer.play("backpack", tmp_path / "walk")
    peer.finish()
    saved, building = peer.output, load_building(peer.output)
    assert list(building.floors) == ["0", "1", "2"]
    assert {"0", ""} < set(floors)
    assert share_right(saved / "trajectories/walk.floors.csv", walk.truth()) > 0.9
    for name in building.floors:
        description = yaml.safe_load((saved / "floors" / name / "map.yaml").read_text())
        assert (saved / "floors" / name / description["image"]).read_bytes().startswith(b"P5")

    visit = TowerPhoneWalk(SEED, SHORTEST, walk=1)
    records = (each for each in visit.timed_records() if not isinstance(each[1], Mark))
    write_bag(tmp_path / "visit", visit.mountings, records)
    texts, peer.output = peer.records("instructions"), tmp_path / "found"
    asking = peer.node.create_publisher(String, "route_goal_name", 10)
    clicking = peer.node.create_publisher(PoseWithCovarianceStamped, "initialpose", 10)
    floors.clear()
    grids.clear()
    peer.play("locate", tmp_path / "visit", "--map", saved)
    peer.until(
        lambda: {"0", "1", "2"} <= set(floors) and floors[-1] == visit.floor_changes()[-1][1]
    )

    def was_shown(floor):
        return any(np.array_equal(each.percent, trinary(floor.grid)) for each in grids)

    peer.until(lambda: all(map(was_shown, building.floors.values())))
    stairs = next(
        each for each in ways(building) if (each.kind, each.origin) == ("stairs", floors[-1])
    )
    at_stairs = PoseWithCovarianceStamped()
    at_stairs.pose.pose.position.x, at_stairs.pose.pose.position.y = stairs.start
    peer.until(lambda: clicking.get_subscription_count())
    clicking.publish(at_stairs)
    peer.until(
        lambda: (
            any(f"the stairs to floor {stairs.goal}." in each for each in texts)
            or asking.publish(String(data=f"floor {stairs.goal}"))
        )
    )
    peer.finish()
    assert share_right(peer.output / "trajectories/visit.floors.csv", visit.truth()) > 0.9
