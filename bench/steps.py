"""Step counts in six ways of carrying a phone, and the shape of single museum walks.

python bench/steps.py
"""

import numpy as np
from logs import log_of
from measure import data_folder, head, row

from knitter_ros.io.recordings.recording import Recording
from knitter_ros.jobs.mappers import PhoneMapper
from knitter_ros.maps.floorplan.plan import metres_in_degree
from knitter_ros.model.sensors import ImuSample, Mark
from knitter_ros.settings import Settings
from knitter_ros.simulation.trajectory_scores import position_errors

TRUE_COUNT = 5  # the column; before it are nanoseconds, the acceleration and another count


def counts():
    head("Carried", "True steps", "Counted", "Error, %")
    errors = []
    for path in sorted((data_folder() / "steps").glob("*.csv*")):
        table = np.loadtxt(path, delimiter=",")
        samples = (
            ImuSample((time - table[0, 0]) / 1e9, "", (0.0, 0.0, 0.0), (y, -x, z), has_gyro=False)
            for time, x, y, z in table[:, :4].tolist()
        )
        counted, true = (
            len(log_of("", samples).steps),
            table[-1, TRUE_COUNT],
        )
        errors.append(100 * abs(counted / true - 1))
        row(path.name.split(".")[0], int(true), counted, f"{errors[-1]:.1f}")
    row("Mean", "", "", f"{np.mean(errors):.1f}")


def shapes():
    """Each is mapped without its marks, and then laid on them rigidly."""
    errors = []
    for path in sorted((data_folder() / "museum").iterdir()):
        records, mapper = list(Recording(path, Settings()).records()), PhoneMapper(Settings())
        marks = np.array(
            [(each.stamp, each.x, each.y) for each in records if isinstance(each, Mark)]
        )
        marks[:, 1:] = (marks[:, 1:] - marks[0, 1:]) * metres_in_degree(marks[0, 2])
        mapper.add_walk("walk", (each for each in records if not isinstance(each, Mark)))
        track = mapper.finish().trajectories["walk"]
        found = [np.interp(marks[:, 0], track[:, 0], track[:, axis]) for axis in (1, 2)]
        errors.append(position_errors(np.column_stack([marks[:, 0], *found]), marks))
    mean = np.concatenate(errors).mean()
    print(f"\n{len(errors)} museum walks: {mean:.2f} m mean error at the marks")


if __name__ == "__main__":
    counts()
    shapes()
