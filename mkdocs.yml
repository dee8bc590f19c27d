site_name: EnergyNexus
strict: true
use_directory_urls: false  # So that site/index.html opens without a server.
exclude_docs: |
  hooks.py
  __pycache__/

theme:
  name: material
  font: false  # The theme's fonts would come from the network.
  features: [navigation.sections, content.code.copy]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks: [docs/hooks.py]

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: ["docs/hooks.py:FencedExamples"]
            show_root_heading: true
            merge_init_into_class: true
            show_source: false
            show_bases: false
            separate_signature: true
            filters: public
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}

nav:
  - index.md
  - tutorial.md
  - How-to guides:
      - how-to/example-files.md
      - how-to/read-data.md
      - how-to/inputs.md
      - how-to/weather.md
      - how-to/compare.md
      - how-to/daily-use.md
      - how-to/service.md
      - how-to/quantiles.md
      - how-to/scenarios.md
      - how-to/scaling.md
      - how-to/long-range.md
      - how-to/sites.md
      - how-to/explain.md
      - how-to/tuning.md
      - how-to/mlflow.md
      - how-to/own-models.md
      - how-to/ssa-nvar.md
      - how-to/reduced-order.md
      - upgrading.md
  - Reference:
      - reference/commands.md
      - reference/job-file.md
      - reference/python.md
      - reference/models.md
      - reference/data.md
      - reference/meters-weather.md
      - reference/weather.md
      - reference/outputs.md
      - reference/checks.md
      - reference/service-reference.md
      - limits.md
  - Methods:
      - methods/evaluation.md
      - methods/calibration.md
      - methods/scenarios.md
      - methods/long-range.md
      - methods/sites.md
      - methods/monitor.md
      - methods/explanations.md
      - methods/periodic-ridge.md
      - methods/networks.md
      - methods/boosted-trees.md
      - methods/fleets.md
      - methods/gaussian-process.md
      - methods/features.md
      - methods/ssa-nvar.md
      - methods/reduced-order.md
      - architecture.md
  - Benchmarks:
      - benchmarks.md
      - benchmark-data.md
