"""One floor, as the exports take it."""

from typing import NamedTuple

from knitter_ros.maps.routes.landings import Landing
from knitter_ros.model.building import VectorPlan


class Level(NamedTuple):
    """`name` is empty where it is the only floor of the export."""

    plan: VectorPlan
    landings: list[Landing]
    name: str = ""
    elevation: float | None = None

    @property
    def heading(self) -> str:
        height = "" if self.elevation is None else f" ({self.elevation:+.1f} m)"
        return f"Floor {self.name}{height}"
