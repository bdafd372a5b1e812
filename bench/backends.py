"""One back end against the other."""

import numpy as np
from harness import Bench, preset, row, table
from scoring import Cube, add_noise, psnr

REPEATS = 3


def backends_section(bench: Bench) -> None:
    if bench.other is None:
        print("\nThe section backends needs --other: the command as cargo builds it by itself, in another folder.")
        return
    crop, airborne = bench.scene("flowers").clean, bench.airborne()[2].clean
    bands = np.linspace(0, airborne.shape[2] - 1, 580).astype(int)
    trials: list[tuple[str, Cube, str]] = [
        ("flowers, 31 bands", crop, "default"),
        ("flowers, 31 bands", crop, "fast"),
        ("flowers, 96 x 96", crop[:96, :96], "paper"),
        ("San Diego, 189 bands", airborne, "default"),
        ("San Diego, 189 bands", airborne, "fast"),
        ("San Diego, 48 x 48 x 580", airborne[:48, :48, bands], "default"),
    ]
    table("The other command against this one, on one thread", "Image", "Preset", "Change in PSNR", "Time")
    for name, clean, level in trials:
        noisy = add_noise(clean, 0.05)
        flags = ("--threads", 1, *preset(level))
        runs = [[each.denoise(noisy, *flags) for each in bench.commands().values()] for _ in range(REPEATS)]
        own, others = (min(pair[side][1].seconds for pair in runs) for side in (0, 1))
        row(name, level, f"{psnr(clean, runs[0][1][0]) - psnr(clean, runs[0][0][0]):+.3f}", others / own)
