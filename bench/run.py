#!/usr/bin/env python3
"""Measures the ltdl command on the data in ../shared or on a copy of CAVE, and prints Markdown tables."""

import argparse
import importlib
import os
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SECTIONS = {
    "paper": "paper",
    "detection": "paper",
    "quality": "quality",
    "ablation": "quality",
    "speed": "speed",
    "scaling": "speed",
    "presets": "speed",
    "bands": "bands",
    "range": "extremes",
    "sensor": "sensor",
    "pairs": "unforeseen",
    "chains": "unforeseen",
    "harm": "unforeseen",
    "real": "real",
    "evidence": "real",
    "uncertainty": "errors",
    "regions": "regions",
    "keep": "planted",
    "recover": "planted",
    "backends": "backends",
    "stream": "stream",
    "camera": "camera",
    "pace": "pace",
    "parts": "parts",
    "series": "series",
    "fill": "fill",
    "large": "large",
}
# The sections that need only CAVE.
OF_CAVE = ["quality", "paper", "presets"]


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"{', '.join(SECTIONS)}; all by default")
    parser.add_argument("--ltdl", type=Path, default=ROOT / "target/release/ltdl", help="the command to measure")
    parser.add_argument("--other", type=Path, help="for backends, presets and bands: another build of the command")
    parser.add_argument("--data", type=Path, help="a copy of CAVE to use instead; runs quality by default")
    parser.add_argument("--all-scenes", action="store_true", help="use every scene of it, not the usual eight")
    parser.add_argument("--crop", type=int, help="cut every image to at most this many pixels a side, for a trial")
    parser.add_argument("--sigma", type=float, choices=[0.1, 0.2], help="only this level in paper and quality")
    parser.add_argument("--presets", default="fast,default,best", help="those of quality (default: %(default)s)")
    parser.add_argument("--first", type=int, default=5000, help="the first seed of chains and harm")
    parser.add_argument("--draws", type=int, default=120, help="the draws of chains and harm")
    parser.add_argument("--gigabytes", type=float, default=4, help="the cube of large; TMPDIR needs twice as much")
    args = parser.parse_args()
    for name in args.sections:
        if name not in SECTIONS:
            parser.error(f"unknown section '{name}': choose from {', '.join(SECTIONS)}")
        if args.data and name not in OF_CAVE:
            parser.error(f"'{name}' needs more than CAVE: with --data, choose from {', '.join(OF_CAVE)}")
    if args.data and not args.data.is_dir():
        parser.error(f"{args.data} is not a folder")
    if not args.ltdl.is_file():
        parser.error(f"{args.ltdl} was not found: run make, or give --ltdl")
    if args.crop is not None and args.crop < 32:
        parser.error("--crop must be at least 32")
    if args.first < 0 or args.draws < 1:
        parser.error("--first must not be negative, and --draws must be positive")
    if args.gigabytes <= 0:
        parser.error("--gigabytes must be positive")
    return args


def main() -> None:
    args = arguments()
    tools = ROOT.parent / "shared/tools"
    if not args.data and not (tools / "yardstick.py").is_file():
        sys.exit(f"{tools.parent} was not found. With your own copy of CAVE, run: make bench DATA=FOLDER")
    sys.dont_write_bytecode = True
    sys.path.append(str(tools))
    # The peers are timed on one thread, and BLAS reads this when NumPy is first imported.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
    bench = importlib.import_module("harness").Bench(args)
    if args.crop:
        print(f"Images are cut to {args.crop} pixels a side: these figures do not compare with the full cases.")
    for name in args.sections or (OF_CAVE[:1] if args.data else SECTIONS):
        getattr(importlib.import_module(SECTIONS[name]), f"{name}_section")(bench)


if __name__ == "__main__":
    main()
