"""The fusion stage of a backpack: odometry and keyframes in, a consistent path out."""

import math
from array import array
from collections import OrderedDict, deque
from dataclasses import dataclass, field

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.maps.passes import KeyframePasses
from knitter_ros.model.estimates import KeyframeScan, Odometry
from knitter_ros.model.geometry import Array, Pose, between_rows, compose_rows, turned_covariance
from knitter_ros.model.laser_state import Edge, Keyframe, LaserState, WalkState
from knitter_ros.settings import Settings
from knitter_ros.slam.scans.keyframes import Keyframes
from knitter_ros.slam.scans.loop_closer import LoopCloser
from knitter_ros.slam.scans.pose_graph import PoseGraph

# The drift that a match's own covariance does not show, as a random walk per metre and radian.
DRIFT_SIGMA, DRIFT_SIGMA_YAW = 0.01, math.radians(0.1)
DRIFT_SHARE = 0.025  # of the distance walked: the worst error that a search allows for
ORDINARY_SIGMA = 0.03  # m; an edge less certain than this widens searches further
YAW_ARM = 5.0  # m; turns an uncertain heading into an uncertain position
LOCATION_FLOOR = np.diag([0.02, 0.02, math.radians(0.3)]) ** 2
SOLVE_EVERY = 100  # keyframes at least, and a tenth of the graph
PAIRING_MEMORY = 4000  # odometry records that a late keyframe can still find
RETIRE_AFTER = 80  # keyframes, by which no closure can still need a surplus one's scan
KNOWN_GROUND_EVERY = 8  # keyframes between closures there
CONFIRMED = 20  # keyframes since a closure, within which a place is known well enough to count
BESIDE = 5.0  # m between the map and a walk that could not be joined to it


@dataclass
class _Walk:
    name: str
    track: "array[float]" = field(default_factory=lambda: array("d"))  # stamp, x, y, yaw
    nodes: list[int] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)  # of each node in the track


class LaserFusion:
    """Keeps a pose graph of keyframes. A keyframe and its odometry may come in either order."""

    def __init__(self, settings: Settings) -> None:
        self.notices = Notices()
        self.keyframes = Keyframes()
        self.graph = PoseGraph()
        self.paused = False
        self.on_known_ground = False  # the walker is where enough passes have been mapped
        self._passes = KeyframePasses()
        self._surplus: deque[int] = deque()
        self._close_loops = settings.close_loops
        self._closer = LoopCloser(self.keyframes, self.graph)
        self._walks: list[_Walk] = []
        self._recent: OrderedDict[float, tuple[Odometry, int]] = OrderedDict()
        self._unpaired: deque[KeyframeScan] = deque()
        self._solved_at = (0, 0)  # nodes, closures

    def begin_walk(self, name: str) -> None:
        """Start a recording. Its place among the others is found from what it sees."""
        self._walks.append(_Walk(name))
        self._recent.clear()
        self._unpaired.clear()

    def state(self) -> LaserState:
        walks = [
            WalkState(each.name, np.array(each.track).reshape(-1, 4), list(each.rows))
            for each in self._walks
        ]
        return LaserState(
            walks, list(self.keyframes), self.graph.poses.copy(), list(self._closer.closures)
        )

    def resume(self, state: LaserState) -> None:
        """Take up an earlier map, before any walk is begun."""
        for name, track, rows in state.walks:
            self._walks.append(walk := _Walk(name, array("d", track.ravel()), rows=list(rows)))
            for _ in rows:
                node = self.graph.add_node(
                    Pose(*state.poses[len(self.graph)].tolist()), not walk.nodes
                )
                self.keyframes.append(state.keyframes[node])
                if state.keyframes[node].is_retired:
                    self._closer.retired.append(node)
                if walk.nodes:
                    self._link(node - 1, node)
                walk.nodes.append(node)
        for closure in state.closures:
            self._closer.restore(closure)
        self._solved_at = len(self.graph), self.closure_count

    def update(self, record: Odometry | KeyframeScan) -> None:
        if isinstance(record, KeyframeScan):
            if not self.paused:
                self._unpaired.append(record)
        else:
            track = self._walks[-1].track
            self._recent[record.stamp] = record, len(track) // 4
            track.extend((record.stamp, *record.pose))
            if len(self._recent) > PAIRING_MEMORY:
                self._recent.popitem(last=False)
        while any(scan.stamp in self._recent for scan in self._unpaired):
            scan = self._unpaired.popleft()
            if scan.stamp in self._recent:
                self._add_keyframe(scan, *self._recent[scan.stamp])
            else:
                self.notices.drop("keyframes whose odometry never came")

    @property
    def map_from_odom(self) -> Pose:
        if not (self._walks and self._walks[-1].nodes):
            return Pose()
        node = self._walks[-1].nodes[-1]
        return self.graph.pose(node).compose(self.keyframes[node].odometry.pose.inverse())

    def locate(self, odometry: Odometry) -> tuple[Pose, Array]:
        """The pose on the map, and the drift since the map last confirmed it, as a covariance."""
        correction = self.map_from_odom
        covariance = LOCATION_FLOOR.copy()
        if self.keyframes:
            edges = self._closer.edges
            confirmed = self.keyframes[edges[-1].to if edges else 0].odometry
            since = turned_covariance(odometry.covariance - confirmed.covariance, correction.yaw)
            covariance += since if np.diag(since).min() >= 0 else 0.0
        return correction.compose(odometry.pose), covariance

    @property
    def closure_count(self) -> int:
        return len(self._closer.edges)

    def settle(self) -> None:
        """Solve the graph to the end, and set walks that share no place beside the map."""
        if self._closer.edges:
            self.graph.solve()
        placed = np.zeros(len(self.graph), bool)
        for walk in self._walks:
            if not walk.nodes or placed[walk.nodes[0]]:
                continue
            part = np.isfinite(self._closer.slack.around(walk.nodes[0], len(self.graph)))
            if placed.any():
                extents = [self._x_extent(node) for node in range(len(self.graph))]
                left, right = np.array(extents).T
                self.graph.poses[part, 0] += right[placed].max() + BESIDE - left[part].min()
                self.notices.warn(
                    f"apart {walk.name}",
                    f"{walk.name} shares no recognised place with the recordings before it, so it "
                    "is drawn beside them. Let walks overlap by ten metres or more.",
                )
            placed |= part

    def closures(self) -> tuple[Array, int]:
        """Rows of (earlier, later) keyframes that the graph bears out, and the number rejected."""
        agreed = self.graph.agrees(self._closer.edges)
        pairs = np.array([edge[:2] for edge in self._closer.edges], int).reshape(-1, 2)
        return pairs[agreed], self._closer.refused + int((~agreed).sum())

    def trajectories(self) -> dict[str, Array]:
        """For each walk with a keyframe, rows of (stamp, x, y, yaw): one for each scan."""
        return {walk.name: self._corrected(walk) for walk in self._walks if walk.nodes}

    def _corrected(self, walk: _Walk) -> Array:
        """Each pose follows the keyframes before and after it, the nearer one the more."""
        track = np.array(walk.track).reshape(-1, 4)
        position = np.interp(np.arange(len(track)), walk.rows, np.arange(len(walk.rows)))
        poses, odometry = self.graph.poses[walk.nodes], track[walk.rows, 1:]
        before, after = (
            compose_rows(poses[index], between_rows(odometry[index], track[:, 1:]))
            for index in (np.floor(position).astype(int), np.ceil(position).astype(int))
        )
        blended = compose_rows(before, between_rows(before, after) * (position % 1)[:, None])
        return np.column_stack([track[:, 0], blended])

    def _add_keyframe(self, scan: KeyframeScan, odometry: Odometry, row: int) -> None:
        walk = self._walks[-1]
        node = self.graph.add_node(self.map_from_odom.compose(odometry.pose), not walk.nodes)
        self.keyframes.append(Keyframe(scan, odometry, len(self._walks)))
        if walk.nodes:
            self._link(walk.nodes[-1], node)
        walk.nodes.append(node)
        walk.rows.append(row)
        if self._close_loops:
            if not self.on_known_ground or node % KNOWN_GROUND_EVERY == 0:
                self._closer.close(node)
            self._retire_surplus(node)
        nodes, closures = self._solved_at
        if node - nodes >= max(SOLVE_EVERY, node // 10) and self.closure_count > closures:
            self.graph.solve(2)
            self._solved_at = node, self.closure_count

    def _retire_surplus(self, node: int) -> None:
        """Scans of ground that is well mapped are let go, so memory follows the area."""
        edges = self._closer.edges
        confirmed = bool(edges) and node - edges[-1].to < CONFIRMED
        self.on_known_ground = self._passes.is_surplus(self.graph.pose(node)) and confirmed
        if self.on_known_ground:
            self._surplus.append(node)
        while self._surplus and self._surplus[0] < node - RETIRE_AFTER:
            self._closer.retired.append(old := self._surplus.popleft())
            self.keyframes[old] = self.keyframes[old].retired()

    def _link(self, previous: int, node: int) -> None:
        start, end = self.keyframes[previous].odometry, self.keyframes[node].odometry
        step = start.pose.between(end.pose)
        covariance = turned_covariance(end.covariance - start.covariance, -end.pose.yaw)
        if np.linalg.eigvalsh(covariance)[0] < 0:  # the odometry was restarted
            covariance = np.diag([step.length + 1, step.length + 1, 1.0]) ** 2
        sigma = math.sqrt(covariance[0, 0] + covariance[1, 1] + YAW_ARM**2 * covariance[2, 2])
        slack = DRIFT_SHARE * step.length + 2 * max(sigma - ORDINARY_SIGMA, 0.0)
        self._closer.slack.link(previous, node, slack)
        effort = step.length + abs(step.yaw) + 0.01
        drift = effort * np.diag([DRIFT_SIGMA, DRIFT_SIGMA, DRIFT_SIGMA_YAW]) ** 2
        self.graph.add_edge(Edge(previous, node, step, np.linalg.inv(covariance + drift)))

    def _x_extent(self, node: int) -> tuple[float, float]:
        pose = self.graph.pose(node)
        x = pose.apply(self.keyframes[node].scan.hits)[:, 0]
        return float(x.min(initial=pose.x)), float(x.max(initial=pose.x))
