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
    figure, axes = plt.subplots(2, 2, figsize=(11, 7), layout="constrained")
    (signals, values), (wiring, location) = axes
    ni.plots.plot_recording(result, ax=signals, run=0)
    values.axis("off")
    values.set_title("Laplacian eigenvalues, with standard errors", loc="left", fontsize=10)
    found = zip(result.eigenvalues.real, result.stderr, strict=True)
    lines = [f"{value:7.4f} ± {stderr:.4f}" for value, stderr in found]
    style = {"family": "monospace", "fontsize": 13, "linespacing": 1.7}
    values.text(0.5, 0.5, "\n".join(lines), ha="center", va="center", **style)
    result.wiring().plot(ax=wiring)
    ni.locate(result, example["drawing"]).plot(ax=location)
    figure.savefig(path)


def shrink(source, target):
    """Store a picture with a palette, which takes a third of the bytes."""
    image = Image.open(source).convert("RGB")
    image.quantize(128, Image.Quantize.MAXCOVERAGE).save(target, optimize=True)


if __name__ == "__main__":
    import pages

    plt.switch_backend("agg")
    plt.rcParams["savefig.dpi"] = 110
    for page in [page for page in pages.PAGES if page.name in sys.argv] or pages.PAGES:
        if pages.pictures(page) and pages.examples(page):
            with tempfile.TemporaryDirectory() as folder:
                example = pages.run(page, Path(folder))
                if page.name == "README.md":
                    draw_overview(example, Path(folder, "overview.png"))
                for name in pages.pictures(page):
                    shrink(Path(folder, name), pages.DOCS / "images" / name)
