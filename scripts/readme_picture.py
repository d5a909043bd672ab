"""Draw the README's picture: python scripts/readme_picture.py"""

from pages import IMAGES

import bayesreserve as br
from bayesreserve.models.registry import RECOMMENDED, model_class
from bayesreserve.reporting.figures import png
from bayesreserve.reporting.plot import style

if __name__ == "__main__":
    fit = model_class(RECOMMENDED)().fit(br.datasets.schedule_p("CA", 715))  # West Bend Mutual
    figure, (left, right) = style.panels(2, 2, (5.2, 2.7))
    br.plot.distribution(fit, "incurred", of="unpaid", ax=left)
    br.plot.cash_flows(fit, "incurred", ax=right)
    (IMAGES / "example.png").write_bytes(png(figure, dpi=90))
