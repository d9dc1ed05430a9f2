import shutil

import pytest

from tests.docs import pages

pytestmark = pytest.mark.skipif(not shutil.which("bash"), reason="the examples need bash")


@pytest.mark.parametrize(
    "page", [page for page in pages.PAGES if pages.script(page)], ids=lambda page: page.name
)
def test_the_examples_run(page, tmp_path):
    done = pages.run(page, tmp_path)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr


def run_text(text, folder):
    page = folder / "page.md"
    page.write_text(text.replace("'''", "```"))
    return pages.run(page, folder)


def test_blocks_run_in_order_in_one_folder_and_one_namespace(tmp_path):
    text = """
'''python
word = "one"
'''
<!-- file: sub/two.py -->
'''python
two
'''
1. In a list:

    '''bash
    test -f docs/data/circuit/unit.toml
    echo three >> sub/two.py
    '''

'''sh
exit 1
'''
'''python
print(word, *open("sub/two.py").read().split())
'''
"""
    done = run_text(text, tmp_path)
    assert (done.returncode, done.stdout) == (0, "one two three\n")


@pytest.mark.parametrize("block", ["python\n1 / 0", "bash\nfalse | cat\ntrue"])
def test_a_failing_block_fails_at_its_line_of_the_page(block, tmp_path):
    done = run_text(f"# Title\n\n'''{block}\n'''\n", tmp_path)
    assert done.returncode != 0
    assert 'page.md", line 4' in done.stderr
