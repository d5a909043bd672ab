"""Time ibnr, in its own environment. benchmark.py sends the jobs as JSON, and reads the answers."""

import json
import os
import sys

import pandas as pd
from ibnr import Triangle, gallery


def cpu_seconds() -> float:
    return sum(os.times()[:4])


def main() -> None:
    answers = []
    for job in json.load(sys.stdin):
        cells = pd.DataFrame(job["cells"])
        start = pd.to_datetime(cells["origin"])
        frame = pd.DataFrame(
            {
                "origin_period": start.dt.date,
                "dev_lag": cells["age"],
                "eval_date": [f"{d.year + n - 1}-12-31" for d, n in zip(start, cells["dev"])],
                "paid_loss": cells["paid"],
                "reported_loss": cells["incurred"],
                "earned_premium": cells["premium"],
            }
        )
        triangle = Triangle.from_long(frame, fields=list(frame.columns[3:]))
        began = cpu_seconds()
        entry = gallery.fit(
            f"meyers_{job['model']}", triangle, seed=job["seed"], backend=job["backend"]
        )
        total = entry.predict(seed=job["seed"]).samples[:, -1]
        answers.append({"seconds": cpu_seconds() - began, "total": total.tolist()})
    print(f"\n{json.dumps(answers)}")


if __name__ == "__main__":
    main()
