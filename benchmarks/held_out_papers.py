"""Leave out one paper at a time from the measured conductivities.

python benchmarks/held_out_papers.py
"""

import time

import numpy as np
from synthetic import compilation, print_table

import calib
from calib.inference.workers import Workers

MODELS = ("corcione", "patel", "prasher", "dong-chen")


def mcmc_hits(task: tuple[str, str]) -> np.ndarray:
    """As a user would do it: a default fit without the paper, then `predict`."""
    model, paper = task
    rows = compilation().to_frame().query("`phi [1]` > 0")
    unseen = rows[rows["study"] == paper]
    band = calib.fit(model, rows[rows["study"] != paper]).predict(unseen.drop(columns="study"))
    return (
        unseen["k_r [1]"]
        .between(band["new_low"].to_numpy(), band["new_high"].to_numpy())
        .to_numpy()
    )


if __name__ == "__main__":
    started, data = time.perf_counter(), compilation()
    everything = calib.compare(data, jobs=2)
    seconds = time.perf_counter() - started
    grouped = everything.to_frame().set_index("model")
    independent = calib.compare(data, MODELS, group="none", jobs=0).to_frame().set_index("model")
    papers, table = data.to_frame()["study"].unique(), []
    for model in MODELS:
        hits = np.concatenate(
            [h for _, h in Workers(0).each(mcmc_hits, [(model, p) for p in papers])]
        )
        scores = (
            f"{s.held_out_md_percent[model]:.1f} %; holds {100 * s.coverage[model]:.1f} %"
            for s in (independent, grouped)
        )
        table.append(
            (
                model,
                f"{grouped.published_md_percent[model]:.1f} %",
                *scores,
                f"{100 * hits.mean():.1f} %",
            )
        )
    print_table(("Model", "Published", "Independent rows", "Default", "MCMC band holds"), table)
    print(f"\n{everything}\n{len(grouped)} models ranked in {seconds:.0f} s on two processes.")
