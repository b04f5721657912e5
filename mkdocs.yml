site_name: subsetdp
theme: readthedocs
validation:
  anchors: warn
nav:
  - index.md
  - tutorial.md
  - Using it:
      - columns.md
      - tables.md
      - sql.md
      - databases.md
      - reports.md
      - budgets.md
      - cli.md
      - data.md
  - Trusting it:
      - threat-model.md
      - methods.md
      - guarantees.md
      - paper.md
      - benchmarks.md
  - Extending it:
      - extending.md
      - architecture.md
      - api.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            show_root_heading: true
            show_source: false
            heading_level: 2
            filters: public
            separate_signature: true
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
