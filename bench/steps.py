"""Step counts in six ways of carrying a phone.

python bench/steps.py
"""

import numpy as np
from logs import log_of
from measure import data_folder, head, row

from knitter_ros.model.sensors import ImuSample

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


if __name__ == "__main__":
    counts()
