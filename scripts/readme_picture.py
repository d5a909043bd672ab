"""Draw the README's picture: python scripts/readme_picture.py"""

from pages import IMAGES

import bayesreserve as br
from bayesreserve.reporting.figures import png
from bayesreserve.reporting.plot import style

if __name__ == "__main__":
    fit = br.Dynamic().fit(br.datasets.example("ca353"))
    figure, (left, right) = style.panels(2, 2, (5.2, 2.7))
    br.plot.distribution(fit, of="unpaid", ax=left)
    br.plot.cash_flows(fit, ax=right)
    (IMAGES / "example.png").write_bytes(png(figure, dpi=90))
