# The manual, with the README as its first page. CONTRIBUTING.md has the commands.
site_name: neumann-symbolic
docs_dir: ..
use_directory_urls: false
exclude_docs: |
  /*
  !/README.md
  !/CONTRIBUTING.md
  !/LICENSE
  !/CITATION.cff
  !/docs/
  !/derivations/
  !/notebooks/
  __pycache__/
  # The theme keeps its files in these.
  !/css/
  !/img/
  !/js/
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
theme:
  name: readthedocs
  highlightjs: false
extra_css: [docs/manual.css]
hooks: [mathml.py]
markdown_extensions:
  - tables
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [..]
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - Start: README.md
  - Deriving:
      - docs/formulas.md
      - docs/statistics.md
      - docs/series.md
      - docs/checking.md
      - docs/summed.md
      - docs/gallery.md
      - derivations/README.md
  - Estimating:
      - docs/estimators.md
      - docs/estimation.md
  - The paper:
      - docs/paper.md
      - docs/differences.md
      - docs/theory.md
      - docs/experiments.md
  - Inside:
      - docs/method.md
      - docs/performance.md
      - docs/formats.md
      - docs/reference.md
      - CONTRIBUTING.md
