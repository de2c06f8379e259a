"""The command line's arguments. Each command's module is imported only when it runs."""

import argparse
import gc
import importlib
import math
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from knitter_ros import __version__
from knitter_ros.errors import KnitterError, printable
from knitter_ros.nodes.common.graph import ENVIRONMENT, JOBS, PARTS

INTERRUPTED = 130
READER_GONE = 141


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {printable(message)}; see `{self.prog} --help`\n")


def _at_least_zero(kind: type) -> Any:
    def number(text: str) -> Any:
        if not 0 <= kind(text) < math.inf:
            raise argparse.ArgumentTypeError(f"{text} is not zero or more")
        return kind(text)

    return number


def _settings_options() -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(add_help=False)
    add = options.add_argument_group("settings (an argument beats the file)").add_argument
    add("--config", type=Path, metavar="FILE", help="YAML settings or a ROS parameter file")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="one setting; repeatable")
    add("--no-odom", action="store_true", help="ignore wheel odometry")
    for sensor, what in (("scan", "laser"), ("imu", "IMU"), ("odom", "wheel odometry")):
        add(f"--{sensor}-topic", metavar="TOPIC", help=f"the {what} topic, if there are several")
    return options


def _add_plan_options(add: Any, required: bool) -> None:
    text = "a survey's plan: a Nav2 map, GeoJSON, DXF, a picture or a point cloud"
    add("--plan", type=Path, required=required, help=text)
    add("--scale", type=float, dest="plan_scale", metavar="M", help="metres in a pixel or unit")
    add("--start", metavar="WHERE", help="x,y or a room, for walks with no mark at their start")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="knitter", description="Map a building from a walk through it.")
    parser.add_argument("--version", action="version", version=f"knitter {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    settings = [_settings_options()]

    def command(name: str, summary: str, output: str = "", **options: Any) -> Any:
        sub = commands.add_parser(name, help=summary, description=summary, **options)
        if output:
            metavar, text = output.split(": ")
            sub.add_argument("-o", "--output", type=Path, required=True, metavar=metavar, help=text)
        return sub.add_argument

    recording = {
        "type": Path,
        "metavar": "REC",
        "help": "a bag, a CARMEN log or a phone app's export",
    }
    as_json = {"action": "store_true", "help": "print the result as JSON"}
    strict = {"action": "store_true", "help": "exit with status 3 if a walk is not trusted"}
    start_floor = {"metavar": "NAME", "help": "the floor on which a walk starts"}
    map_folder = "DIR: the map folder to write"

    add = command("map", "Map recordings, all in one frame.", map_folder, parents=settings)
    add("recordings", nargs="+", **recording)
    add("--continue", type=Path, dest="earlier", metavar="DIR", help="a laser map to extend")
    add("--floor", **start_floor)
    add("--strict", **strict)

    add = command("survey", "Put phone walks on a plan.", map_folder, parents=settings)
    add("recordings", nargs="+", **recording)
    _add_plan_options(add, required=True)
    add("--strict", **strict)

    any_map = {"type": Path, "help": "a map folder, a plan or a point cloud"}
    text = "OUT: gets trajectories/NAME.tum and NAME.live.tum"
    add = command(
        "locate", "Track recordings on a map, with no start given.", text, parents=settings
    )
    add("recordings", nargs="+", **recording)
    add("--map", required=True, **any_map)
    add("--scale", type=float, dest="plan_scale", metavar="M", help="metres in a pixel or unit")
    add("--start", metavar="WHERE", help="x,y or x,y,degrees, if it is known")
    add("--floor", **start_floor)
    add("--strict", **strict)

    add = command("route", "Give a turn-by-turn route.")
    add("origin", metavar="FROM", help="a name on the map or x,y, and perhaps @FLOOR")
    add("goal", metavar="TO", help="the same, or just a floor")
    add("--step-free", action="store_true", help="take lifts, and no stairs or escalators")
    add("--map", required=True, **any_map)
    add("--scale", type=float, default=0.0, metavar="M", help="metres in a pixel or unit")
    add("--json", **as_json)

    add = command("stack", "Join maps of floors into a building.", map_folder)
    add("floors", nargs="+", metavar="NAME=MAP",
        help="a floor and its map, lowest first; or a whole building")  # fmt: skip
    repeated: dict[str, Any] = {"action": "append", "default": []}
    add("--move", metavar="NAME=X,Y[,DEGREES]", **repeated,
        help="turn a floor about its origin, then shift it")  # fmt: skip
    add("--elevation", metavar="NAME=M", help="a floor's height; the lowest is at 0", **repeated)
    for kind, way in (("stairs", "both ways"), ("lift", "both ways"), ("escalator", "one way")):
        add(f"--{kind}", nargs=2, metavar=("FROM", "TO"), **repeated,
            help=f"joins two places, {way}; each is x,y@FLOOR or NAME@FLOOR")  # fmt: skip

    add = command("name", "Name a landmark, a room or a floor of a map.")
    add("map", type=Path, metavar="MAP", help="a map folder")
    add("old", metavar="OLD", help="its present name, such as L3 or 'floor 2'")
    add("new", metavar="NEW", help="its new name")
    add("--floor", metavar="NAME", help="the floor that it is on, if several have that name")

    add = command("steps", "Count a recording's steps.", parents=settings)
    add("recording", **recording)
    add("--distance", type=float, metavar="M", help="the true distance, to calibrate the stride")
    add("--json", **as_json)

    add = command("photo", "Find the walls and the landmark in photos.")
    add("images", nargs="+", type=Path, metavar="IMG", help="a JPEG, HEIC or PNG photo")
    add("--intrinsics", metavar="FX,FY,CX,CY", help="in pixels as stored; the default is from EXIF")
    add("--distortion", metavar="K1,K2,...", help="the lens's coefficients, in OpenCV's order")
    add("--fisheye", action="store_true", help="the lens follows the equidistant model")
    add("--height", type=float, default=1.4, metavar="M", help="of the camera (default 1.4)")
    add("--annotated", type=Path, metavar="DIR", help="write the photos here, with what was found")
    add("--json", **as_json)

    add = command("live", "Run a job's ROS 2 nodes. Ctrl-C saves.", map_folder, parents=settings)
    add("job", choices=list(JOBS))
    add("--bag", type=Path, metavar="REC", help="play this recording, then save and end")
    add("--rate", type=_at_least_zero(float), default=1.0, metavar="R",
        help="playback speed; 0 is as fast as the nodes take it, with nothing lost")  # fmt: skip
    _add_plan_options(add, required=False)
    add("--map", **any_map)
    add("--floor", **start_floor)
    add("--namespace", default="", metavar="NAME", help="put the nodes and topics under this name")
    add(
        "--host", dest="bridge_host", help="where the phone's page listens; 0.0.0.0 lets a phone in"
    )
    add("--part", choices=PARTS, default="all", help="the nodes to run here, on two machines")
    add(
        "--use-sim-time", action="store_true", help="follow /clock, as from `ros2 bag play --clock`"
    )
    add("--strict", **strict)

    text = "FILE: ends in .svg, .png, .pdf, .dxf or .geojson"
    add = command("export", "Write a map's plan for print, CAD or GIS.", text)
    add("map", type=Path, metavar="MAP", help="a map folder")
    add("--control", action="append", default=[], metavar="X,Y=LON,LAT",
        help="a place on the map and on the earth; GeoJSON needs two")  # fmt: skip

    add = command("check", "Say what a recording holds and what is wrong.", parents=settings)
    add("recording", **recording)
    add("--strict", **strict)

    new_bag = "BAG: the folder of the new bag"
    add = command("convert", "Write a rosbag2 that feeds the nodes.", new_bag, parents=settings)
    add("recording", **recording)

    add = command("simulate", "Simulate a walk.", "DIR: gets `bag` and `truth`")
    add("building", choices=["office", "lab", "mall", "tower"], help="the tower has three floors")
    add("--rig", choices=["backpack", "phone"], default="backpack", help="what the walker carries")
    add("--seed", type=_at_least_zero(int), default=0, metavar="N", help="varies layout and walk")
    add(
        "--minutes", type=_at_least_zero(float), help="walk this long, with no photos (10; tower 6)"
    )
    add("--loops", type=_at_least_zero(int), metavar="N", help="of a phone's photo walk (5)")
    add("--careless", action="store_true", help="the photo walk ignores the guidelines")
    add("--split", action="store_true", help="write each loop as a bag of its own")
    add("--square", action="store_true", help="a photo walk in the other walks' square building")
    add("--lidar", choices=["planar", "spinning", "livox"], help="a tower backpack's (spinning)")
    add("--extras", action="store_true", help="give a backpack WiFi, a camera and a tilted scanner")

    add = command("evaluate", "Score a map against a simulation's truth.")
    add("map", type=Path, metavar="MAP", help="a map folder, or walks located in the tower")
    add("--truth", type=Path, required=True, metavar="DIR", help="from `knitter simulate`")
    add("--json", **as_json)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    # argparse would take a value like -3,4 for an option.
    for name in ("--start", "--distortion", "--intrinsics", "--control"):
        while name in words[:-1]:
            at = words.index(name)
            words[at : at + 2] = [f"{name}={words[at + 1]}"]
    if words[:1] in (["route"], ["stack"], ["name"]):  # and here too; the space is stripped again
        words = [f" {word}" if re.match(r"-[\d.]", word) else word for word in words]
    options = build_parser().parse_args(words)
    for name, value in ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    gc.set_threshold(50_000)  # the stages make millions of small tuples, and no cycles
    try:
        module = importlib.import_module(f"knitter_ros.cli.{options.command}")
        return int(module.run(options) or 0)
    except KnitterError as error:
        problem = str(error)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return READER_GONE
    except OSError as error:
        where = error.filename or getattr(options, "output", "output")
        problem = (
            f"{where}: {error.strerror or error}; check the path, its permissions and its disk"
        )
    except MemoryError:
        problem = "out of memory; close other programs, set a larger resolution, or map in parts"
    except KeyboardInterrupt:
        print("knitter: interrupted", file=sys.stderr)
        return INTERRUPTED
    print(f"knitter: {printable(problem)}", file=sys.stderr)
    return 1
