"""Redraw docs/images from the pages' own examples: `python tests/docs/picture.py [PAGE.md ...]`."""

import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image


def shrink(source, target):
    """Store a picture with a palette, which takes a third of the bytes."""
    image = Image.open(source).convert("RGB")
    image.quantize(128, Image.Quantize.MAXCOVERAGE).save(target, optimize=True)


if __name__ == "__main__":
    import pages

    plt.switch_backend("agg")
    plt.rcParams["savefig.dpi"] = 110
    for page in [page for page in pages.PAGES if page.name in sys.argv] or pages.PAGES:
        # The README shows the tutorial's picture.
        if pages.pictures(page) and pages.examples(page) and page.name != "README.md":
            with tempfile.TemporaryDirectory() as folder:
                pages.run(page, Path(folder))
                for name in pages.pictures(page):
                    shrink(Path(folder, name), pages.DOCS / "images" / name)
