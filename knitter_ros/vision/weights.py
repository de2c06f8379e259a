"""How much each cue counts. `bench/photo.py fit` finds these by maximum likelihood."""

import numpy as np

from knitter_ros.geometry import Array

FOOT = {
    "length": 1.3,
    "far": -0.7,
    "unusual_distance": -1.7,
    "coverage": -0.2,
    "faces_up_below": -0.2,
    "upright_below": -1.4,
    "faces_out_above": 0.9,
    "faces_aside_above": -0.6,
    "faces_up_above": -1.7,
    "floor_below": 0.9,
    "floor_above": -1.0,
    "rough_below": -1.4,
    "rough_above": -2.3,
    "contrast": 0.4,
    "contrast_wide": -0.5,
    "wall_changes": -0.3,
    "floor_changes": -0.3,
    "brighter": 0.3,
    "uprights_end": 0.3,
    "uprights_end_any": 0.8,
    "uprights_skirt": 0.4,
    "uprights_below": -0.4,
    "uprights_cross": -1.1,
    "corner": 1.1,
    "runs_behind": -1.9,
    "skirting_above": 2.6,
    "skirting_below": -0.5,
    "line_above": -0.6,
    "line_below": -0.1,
    "off_centre": -0.7,
    "both_sides": 0.4,
    "glancing": 0.4,
    "unusual_range": -0.7,
    "central_lines": 0.4,
}
OPENING = {
    "off_aim": -3.3,
    "wide": 1.4,
    "unusual_width": -2.2,
    "shared_height": 4.0,
    "unshared_height": -2.0,
    "tops_differ": -0.3,
    "bottoms_differ": -2.5,
    "standing": -1.0,
    "lintel": 0.9,
    "crossbar": 2.7,
    "foot_broken": 0.2,
    "posts_between": 1.0,
}


def scores(cues: dict[str, Array], weights: dict[str, float]) -> Array:
    """Log odds, up to a constant."""
    return np.sum([weights[name] * cue for name, cue in cues.items()], axis=0)
