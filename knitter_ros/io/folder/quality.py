"""The verdicts, as a manifest's `quality` holds them."""

from collections.abc import Mapping
from typing import Any

from knitter_ros.model.verdict import Verdict


def quality_entry(quality: Mapping[str, Verdict]) -> dict[str, Any]:
    """Empty for a map that was never judged."""
    verdicts = {name: verdict._asdict() for name, verdict in quality.items()}
    return {"quality": verdicts} if verdicts else {}


def read_quality(manifest: Mapping[str, Any]) -> dict[str, Verdict]:
    return {
        name: Verdict(
            each["trusted"] is True,
            tuple(map(str, each["reasons"])),
            tuple((float(start), float(end)) for start, end in each["suspect"]),
        )
        for name, each in manifest.get("quality", {}).items()
    }
