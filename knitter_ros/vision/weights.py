"""How much each cue counts. `bench/photo.py fit` finds these by maximum likelihood."""

import numpy as np

from knitter_ros.model.geometry import Array

BOUNDARY = {
    "length": 1.2,
    "far": -0.5,
    "unusual_distance": -2.1,
    "coverage": -0.7,
    "faces_up_below": -0.5,
    "upright_below": -1.5,
    "faces_out_above": 1.2,
    "faces_aside_above": -1.0,
    "faces_up_above": -1.9,
    "floor_below": 0.5,
    "floor_above": -0.7,
    "rough_below": -1.9,
    "rough_above": -2.5,
    "contrast": 0.8,
    "contrast_wide": 0.4,
    "brighter": 0.3,
    "uprights_end": -0.3,
    "uprights_end_any": 0.8,
    "uprights_skirt": 0.8,
    "uprights_cross": -1.4,
    "corner": 1.3,
    "runs_behind": -1.5,
    "skirting_above": 2.2,
    "rail": -0.4,
    "rail_over_skirting": -1.6,
    "rail_above": 0.9,
    "skirting_below": -0.3,
    "line_above": -1.2,
    "line_below": -0.3,
    "both_sides": 0.2,
    "glancing": 1.0,
    "unusual_range": -0.6,
    "central_lines": 0.5,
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
    "boundary_broken": 0.2,
    "posts_between": 1.0,
}


def scores(cues: dict[str, Array], weights: dict[str, float]) -> Array:
    """Log odds, up to a constant."""
    return np.sum([weights[name] * cue for name, cue in cues.items()], axis=0)
