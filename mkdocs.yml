# `nox -s docs` builds this into site/, with warnings as errors.
site_name: blockclique
site_description: Benchmarks, generators and solvers for quadratic problems on a tree of cliques
use_directory_urls: false
exclude_docs: |
  /scripts/
hooks:
  - docs/scripts/hooks.py
extra_css:
  - manual.css

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - tables
  - toc:
      permalink: true
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: google
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
            filters: public
            show_attribute_values: false
            show_labels: false
            show_signature_annotations: true
            members_order: __all__
            merge_init_into_class: true
            separate_signature: true
            show_root_toc_entry: false
            show_source: false
            heading_level: 2

nav:
  - index.md
  - tutorial.md
  - Guides:
      - guides/studies.md
      - guides/your-solver.md
      - guides/tracking.md
  - Problems and solvers:
      - problems.md
      - formats.md
      - generators.md
      - solvers.md
      - checks.md
      - native.md
      - exactness.md
      - proofs.md
  - Benchmarks:
      - suites.md
      - campaigns.md
      - reports.md
      - stress.md
      - asv.md
  - Measurements:
      - performance.md
      - public-instances.md
  - Reference:
      - architecture.md
      - cli.md
      - reference/problems.md
      - reference/generators.md
      - reference/solvers.md
      - reference/proof.md
      - reference/analysis.md
