"""Leave out one paper at a time from the measured conductivities.

python benchmarks/held_out_papers.py
"""

import time

from synthetic import compilation, print_table

import calib

MODELS = ("corcione", "patel", "prasher", "dong-chen")
OTHER_WAYS = ({"weights": "gls"}, {"group": "none"})

if __name__ == "__main__":
    started, data = time.perf_counter(), compilation()
    everything = calib.compare(data, jobs=2)
    seconds = time.perf_counter() - started
    frames = [everything.to_frame()]
    frames += [calib.compare(data, MODELS, jobs=0, **options).to_frame() for options in OTHER_WAYS]
    default, *others = (frame.set_index("model") for frame in frames)
    table = []
    for model in MODELS:
        scores = (
            f"{s.held_out_md_percent[model]:.2f} %; holds {100 * s.coverage[model]:.1f} %"
            for s in (default, *others)
        )
        table.append((model, f"{default.published_md_percent[model]:.2f} %", *scores))
    print_table(("Model", "Published", "Default", "`--weights gls`", "`--group none`"), table)
    print(f"\n{everything}\n{len(default)} models ranked in {seconds:.0f} s on two processes.")
