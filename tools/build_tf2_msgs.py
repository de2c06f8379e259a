"""Builds `tf2_msgs` into the running environment, for the ROS wheels, which lack it.

Where that cannot be done, it says so and succeeds: the nodes then run without TF.
"""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

PACKAGE = {
    "msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms\n",
    "package.xml": """<?xml version="1.0"?>
<package format="3">
  <name>tf2_msgs</name>
  <version>0.0.0</version>
  <description>The one message of tf2_msgs that TF topics carry.</description>
  <maintainer email="maintainers@knitter-ros.invalid">knitter_ros maintainers</maintainer>
  <license>Apache-2.0</license>
  <depend>geometry_msgs</depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
""",
    "CMakeLists.txt": """cmake_minimum_required(VERSION 3.20)
project(tf2_msgs)
foreach(needed ament_cmake geometry_msgs rosidl_default_generators)
  find_package(${needed} REQUIRED)
endforeach()
rosidl_generate_interfaces(tf2_msgs msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()
""",
}


def forget_builders_paths(prefix: Path) -> None:
    """The wheels' CMake files name include folders of the machine that built them."""
    for path in prefix.glob("share/*/cmake/*_pyExport.cmake"):
        path.write_text(re.sub(r'"/opt/python/[^"]*"', '""', path.read_text()))


def build(prefix: Path, scratch: Path) -> None:
    for name, text in PACKAGE.items():
        (scratch / name).parent.mkdir(exist_ok=True)
        (scratch / name).write_text(text)
    environment = os.environ | {
        "AMENT_PREFIX_PATH": str(prefix),
        "CMAKE_PREFIX_PATH": str(prefix),
        "PATH": os.pathsep.join([str(prefix / "bin"), os.environ.get("PATH", "")]),
    }
    options = [f"-DCMAKE_INSTALL_PREFIX={prefix}", f"-DPython3_EXECUTABLE={sys.executable}"]
    for command in (
        ["cmake", "-S", ".", "-B", "build", "-DBUILD_TESTING=OFF", *options],
        ["cmake", "--build", "build", "--parallel", "2", "--target", "install"],
    ):
        subprocess.run(
            command, cwd=scratch, env=environment, check=True, capture_output=True, text=True
        )


def main() -> None:
    if importlib.util.find_spec("tf2_msgs"):
        return
    if not shutil.which("c++"):
        print("No C++ compiler, so tf2_msgs is not built: the nodes will run without TF.")
        return
    prefix = Path(sys.prefix)
    forget_builders_paths(prefix)
    with tempfile.TemporaryDirectory() as scratch:
        try:
            build(prefix, Path(scratch))
        except subprocess.CalledProcessError as error:
            print(error.stderr[-2000:], file=sys.stderr)
            print("tf2_msgs did not build (see above): the nodes will run without TF.")


if __name__ == "__main__":
    main()
