"""`knitter evaluate`."""

import argparse
import json

from knitter_ros.simulation.truth import evaluate


def run(options: argparse.Namespace) -> None:
    figures = evaluate(options.map, options.truth)
    if options.json:
        print(json.dumps(figures))
    else:
        for name, value in figures.items():
            print(f"{name} {value:{'d' if isinstance(value, int) else '.3f'}} (simulated)")
