import dataclasses
from pathlib import Path

import pytest

from knitter_ros.cli.common.options import settings_from
from knitter_ros.cli.main import build_parser
from knitter_ros.errors import KnitterError
from knitter_ros.io.config import read_config
from knitter_ros.settings import Settings

PROJECT = Path(__file__).parent.parent


def test_the_shipped_files_are_the_definition():
    listed = set()
    for path in (PROJECT / "config").glob("*.yaml"):
        values = read_config(path)
        assert Settings().updated(values) == Settings()
        for spec in dataclasses.fields(Settings):
            assert (spec.metadata["description"] in path.read_text()) == (spec.name in values)
        listed |= set(values)
    assert listed == set(dataclasses.asdict(Settings()))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"resolutoin": 0.1}, "did you mean 'resolution'"),
        ({"resolution": 0}, "from 0.01 to 1 m"),
        ({"resolution": float("nan")}, "from 0.01 to 1 m"),
        ({"resolution": "0,1"}, "a number such as"),
        ({"resolution": "1e400"}, "from 0.01 to 1 m"),
        ({"resolution": True}, "a number such as"),
        ({"particles": "1.5"}, "a whole number"),
        ({"use_imu": 1}, "true or false"),
        ({"laser_mounting": "0 0 1"}, "x y z roll pitch yaw"),
        ({"laser_mounting": "1e308 0 0 0 0 0"}, "x y z roll pitch yaw"),
        ({"min_range": 3, "max_range": 2}, "less than max_range"),
        ({"odom_frame": "map"}, "different names"),
    ],
)
def test_a_bad_setting_says_what_is_wanted(values, message):
    with pytest.raises(KnitterError, match=message):
        Settings().updated(values)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_plain_file_is_read_as_people_save_it(tmp_path, encoding):
    path = tmp_path / "settings.yaml"
    path.write_bytes("resolution: 0.1\r\nuse_imu: false\r\n".encode(encoding))
    assert read_config(path) == {"resolution": 0.1, "use_imu": False}


@pytest.mark.parametrize("head", ["", "/**:\n  ros__parameters:\n"], ids=["plain", "ROS"])
@pytest.mark.parametrize(
    ("resolution", "count", "switch"), [("1e-1", "1e3", "no"), ("'0.1'", '"1000"', "'False'")]
)
def test_numbers_may_be_quoted_or_have_exponents(tmp_path, head, resolution, count, switch):
    given = {"resolution": resolution, "particles": count, "use_imu": switch}
    path = tmp_path / "settings.yaml"
    path.write_text(head + "".join(f"    {key}: {value}\n" for key, value in given.items()))
    assignments = [word for pair in given.items() for word in ("--set", "=".join(pair))]
    for arguments in (["--config", str(path)], assignments):
        settings = settings_from(build_parser().parse_args(["check", "walk", *arguments]))
        assert settings == Settings(resolution=0.1, particles=1000, use_imu=False)
        assert type(settings.particles) is int


@pytest.mark.parametrize("text", ["a: [", "- 1", "fusion:\n  ros__parameters:\n    colour: 1"])
def test_a_bad_file_is_named(tmp_path, text):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(KnitterError, match=r"mine\.yaml"):
        read_config(tmp_path / "mine.yaml")
