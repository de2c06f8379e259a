import os
import shutil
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


@pytest.fixture
def browser(tmp_path):
    """Headless Chromium with a phone's screen. Its pages must log no error."""
    webdriver = pytest.importorskip("selenium.webdriver")
    if not (driver := shutil.which("chromedriver")):
        pytest.skip("chromedriver is not installed")
    options = webdriver.ChromeOptions()
    flags = ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync"]
    flags += ["disable-background-networking", "disable-component-update", "disable-dev-shm-usage"]
    flags += ["host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    for flag in (
        flags + ["no-sandbox"] * (os.geteuid() == 0) + [f"user-data-dir={tmp_path}/chromium"]
    ):
        options.add_argument(f"--{flag}")
    screen = {"width": 390, "height": 760, "pixelRatio": 2, "touch": False}
    options.add_experimental_option("mobileEmulation", {"deviceMetrics": screen})
    environment = {key: value for key, value in os.environ.items() if key != "LD_LIBRARY_PATH"}
    with webdriver.Chrome(options, webdriver.ChromeService(driver, env=environment)) as browser:
        yield browser
        browser.save_screenshot(tmp_path / "page.png")
        assert not [each for each in browser.get_log("browser") if each["source"] != "network"]
