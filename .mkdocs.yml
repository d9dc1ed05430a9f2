# mkdocs build -f .mkdocs.yml --strict
site_name: netident
site_description: The Laplacian eigenvalues of a hidden network, from a few of its nodes.
# Pages link as files, so the built manual opens from a folder with no server.
use_directory_urls: false

theme:
  name: readthedocs
  # The theme would fetch its highlighter from the network. Pygments colours the code instead.
  highlightjs: false
  navigation_depth: 2
extra_css: [style.css]

nav:
  - index.md
  - Learning it:
      - tutorial.md
      - storeys.md
      - gallery.md
  - Your own data:
      - files.md
      - start.md
      - units.md
      - oscillators.md
      - driven.md
      - imperfect.md
  - The answer:
      - results.md
      - pictures.md
      - reconstruct.md
      - structure.md
      - large.md
  - Before you record:
      - check.md
      - plan.md
      - simulate.md
  - Swapping and extending:
      - components.md
      - compare.md
      - plugins.md
      - terms.md
      - contracts.md
  - The method:
      - method.md
      - error-bars.md
      - figures.md
      - paper.md
  - Reference:
      - glossary.md
      - commands.md
      - api.md
      - limits.md
      - architecture.md

not_in_nav: /data/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            show_root_heading: true
            show_source: false
