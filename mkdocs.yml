site_name: subsetdp
theme: readthedocs
nav:
  - index.md
  - tutorial.md
  - Using it:
      - estimating.md
      - tables.md
      - sql.md
      - databases.md
      - distributions.md
      - error-bars.md
      - budgets.md
      - analysis.md
      - cli.md
      - files.md
      - engines.md
  - Trusting it:
      - threat-model.md
      - default-method.md
      - query-plan.md
      - paper.md
      - benchmarks.md
      - guarantees.md
  - Extending it:
      - writing-plugins.md
      - pipelines.md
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
