"""What speaks against a map of landmarks: duplicates, and passes that disagree by metres."""

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.model.geometry import Array
from knitter_ros.slam.landmarks.graph import LandmarkGraph
from knitter_ros.slam.landmarks.passes import count_passes

FEWEST_PASSES = 3  # that it takes to tell that a landmark was seldom photographed
SAME_STOP = 12.0  # m between two photos that may be of one landmark
MISS_SHARE = 0.5  # of the misses' random walk that is left in a closed and aligned map
LARGEST_ERROR = 1.5  # m that is expected of the worst tenth of the landmarks in a trusted map
AROUND_PHOTO = 5.0  # s before and after a doubtful photo that are suspect


def judge_map(state: LandmarkGraph, notices: Notices) -> None:
    doubled = _doubled(state)
    for index, walk in enumerate(state.graph.walks):
        own = doubled[state.labels] & (state.graph.walk_of[state.nodes] == index)
        if stamps := [state.shots[shot].stamp for shot in np.flatnonzero(own)]:
            notices.doubt(
                f"duplicates {walk.name}",
                f"{walk.name}: a landmark may be drawn twice, judging by {len(stamps)} photos. "
                "Photograph each landmark on every round, standing still 3 to 6 m from it.",
                [walk.name],
                [(stamp - AROUND_PHOTO, stamp + AROUND_PHOTO) for stamp in stamps],
            )
    error = MISS_SHARE * float(np.linalg.norm(state.misses()[1])) / state.passes
    if error > LARGEST_ERROR:
        notices.doubt(
            "landmarks off",
            f"The landmarks may be {error:.0f} m off or more, as steps and photos fit each other "
            "poorly. Walk more rounds at an even pace, and stand still for a second at each photo.",
        )


def _doubled(state: LandmarkGraph) -> Array:
    """Landmarks that were seldom photographed, and never on a pass with some neighbour."""
    passes, photos, together = count_passes(state)
    passes = np.minimum(passes, np.median(passes))
    stops = state.graph.poses[state.nodes, :2] @ (1, 1j)
    first, second = state.labels[np.array(np.nonzero(abs(stops[:, None] - stops) < SAME_STOP))]
    on_floor = state.floors[first] == state.floors[second]
    rivals = first[(first != second) & ~together[first, second] & on_floor]
    seldom = (passes >= FEWEST_PASSES) & (photos < passes / 2)
    return seldom & np.isin(np.arange(len(passes)), rivals)
