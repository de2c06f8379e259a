"""`knitter evaluate`."""

import argparse
import json

from knitter_ros.simulation.truth import evaluate


def run(options: argparse.Namespace) -> None:
    figures = evaluate(options.map, options.truth)
    if options.json:
        print(json.dumps(figures))
    else:
        print("\n".join(f"{name} {value:.3f} (simulated)" for name, value in figures.items()))
