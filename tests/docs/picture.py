"""Redraw docs/images from the pages' own examples: `python tests/docs/picture.py [PAGE.md ...]`."""

import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

import netident as ni


def draw_overview(example, path):
    """Draw the three answers of the README's example side by side."""
    result = example["result"]
    figure = plt.figure(figsize=(11, 6.6), layout="constrained")
    axes = figure.subplot_mosaic("aa;bc", height_ratios=[4, 5])
    ni.plots.plot_spectrum(result, ax=axes["a"], channels=[0, 3])
    result.wiring().plot(ax=axes["b"])
    ni.locate(result, example["drawing"]).plot(ax=axes["c"])
    figure.savefig(path)


def shrink(source, target):
    """Store a picture with a palette, which takes a third of the bytes."""
    image = Image.open(source).convert("RGB")
    image.quantize(128, Image.Quantize.FASTOCTREE).save(target, optimize=True)


if __name__ == "__main__":
    import pages

    plt.switch_backend("agg")
    plt.rcParams["savefig.dpi"] = 110
    for page in pages.PAGES:
        if pages.pictures(page) and pages.examples(page) and page.name in (sys.argv[1:] or [page.name]):
            with tempfile.TemporaryDirectory() as folder:
                example = pages.run(page, Path(folder))
                if page.name == "README.md":
                    draw_overview(example, Path(folder, "overview.png"))
                for name in pages.pictures(page):
                    shrink(Path(folder, name), pages.DOCS / "images" / name)
