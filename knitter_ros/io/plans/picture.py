"""Plans that are pictures: dark walls on a light ground."""

import warnings
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.io.folder.nav2_map import UNKNOWN_GREY
from knitter_ros.io.plans.raster import check_size, seal_diagonals
from knitter_ros.maps.floorplan.plan import Plan
from knitter_ros.maps.occupancy import FREE, MAX_CELLS, OCCUPIED, UNKNOWN
from knitter_ros.model.building import OccupancyGrid
from knitter_ros.model.geometry import Array

FORMATS = ("PNG", "PPM", "JPEG", "BMP", "TIFF", "GIF", "WEBP")
WHITE = 255  # the lightest grey, and full opacity
DARK = 128  # greys below it are walls
COARSEST = 2.0  # m a pixel; beyond it no corridor shows


def read_greys(path: Path) -> tuple[Array, Array]:
    """Each pixel's mean colour and opacity, from 0 to 255, upright and with row 0 at the bottom."""
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            opened = Image.open(file, formats=FORMATS)
            check_size(path, *opened.size)
            image = ImageOps.exif_transpose(opened)
            if image.mode.startswith("I"):
                image = Image.fromarray((np.asarray(image) >> 8).astype(np.uint8))
            pixels = np.asarray(image.convert("RGBA"))[::-1]
        except KnitterError:
            raise
        except UnidentifiedImageError as error:
            raise KnitterError(
                f"{path}: is not a known kind of plan or picture; give a Nav2 map's YAML, "
                "GeoJSON, DXF, PNG, JPEG or PGM"
            ) from error
        except Image.DecompressionBombError as error:
            raise KnitterError(f"{path}: has over {MAX_CELLS:,} pixels; shrink it") from error
        except Exception as error:  # each decoder fails in its own way
            raise KnitterError(f"{path}: is cut off or damaged; save the picture again") from error
    greys = (pixels[..., :3].sum(axis=2, dtype=np.uint16) + 1) // 3
    return greys.astype(np.uint8), pixels[..., 3]


def check_scale(path: Path, scale: float) -> None:
    if not 0 < scale <= COARSEST:
        raise KnitterError(
            f"{path}: {scale:g} m a pixel cannot show a corridor; give the resolution or --scale "
            "in metres a pixel, such as 0.05"
        )


def read_picture(path: Path, notices: Notices, scale: float) -> Plan:
    """The lower left corner is (0, 0). Transparent pixels are blank paper."""
    greys, opacity = read_greys(path)
    if not scale:
        described = path.with_suffix(".yaml")
        other_way = f", or give {described.name}" if described.is_file() else ""
        raise KnitterError(
            f"{path}: a picture has no size; give --scale in metres a pixel{other_way}"
        )
    check_scale(path, scale)
    walls = (greys < DARK) & (opacity >= DARK)
    seal_diagonals(walls)
    percent = np.where(walls, np.int8(OCCUPIED), np.int8(FREE))
    unexplored = greys == UNKNOWN_GREY
    if unexplored.sum() > walls.sum():  # a robot's map, not the soft edges of drawn lines
        percent[unexplored & ~walls] = UNKNOWN
    height, width = np.multiply(walls.shape, scale)
    notices.inform(
        "plan units", f"{path.name} is {width:.1f} by {height:.1f} m; dark pixels are walls."
    )
    return Plan(OccupancyGrid(scale, (0.0, 0.0), percent))
