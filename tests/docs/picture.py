"""Remake docs/images/result.png by running docs/pictures.md: `python tests/docs/picture.py`."""

import shutil
import sys
import tempfile
from pathlib import Path

if __name__ == "__main__":
    import pages

    with tempfile.TemporaryDirectory() as folder:
        done = pages.run(pages.DOCS / "pictures.md", Path(folder))
        if done.returncode:
            sys.exit(done.stderr)
        shutil.copyfile(Path(folder, "result.png"), pages.DOCS / "images" / "result.png")
