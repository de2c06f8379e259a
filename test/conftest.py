import os
from pathlib import Path

import numpy as np
import pytest

os.environ.update(
    OPENBLAS_NUM_THREADS="1",
    ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST",
    ROS_DOMAIN_ID=str(20 + os.getpid() % 60),
    ROS_PYTHON_CHECK_FIELDS="1",
)


@pytest.fixture
def random():
    return np.random.default_rng(7)


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("KNITTER_DATA"):
        pytest.skip("KNITTER_DATA does not name the folder of public recordings")
    return Path(os.environ["KNITTER_DATA"]).resolve()


@pytest.fixture
def knitter(capsys):
    """Runs the command; gives its exit status, standard output and standard error."""
    from knitter_ros.cli.main import main

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
