# The manual as a site: `./run mkdocs build --strict` writes it to site/.
site_name: sim4dhs
site_description: Plan district-heating networks under real hydraulics
use_directory_urls: false  # so that the pages also open from a folder
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/site_hooks.py]
extra_css: [site.css]

theme:
  name: material
  font: false  # the default fetches fonts from Google
  features: [content.code.copy, navigation.footer, navigation.sections]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      toc_depth: 3
      # As on GitHub, so that one link works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: null
            extensions: ["docs/site_hooks.py:DocstringsAsMarkdown"]
            filters: ["!^_"]
            heading_level: 3
            line_length: 80
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true

nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
      - The workbench: workbench.md
      - Terms: terms.md
      - Troubleshooting: troubleshooting.md
  - Your network:
      - Import and export: import.md
      - From GIS: import-gis.md
      - From Excel and CSV: import-tables.md
      - From other tools: import-tools.md
      - Case format: case-format.md
      - Controls and the audit: controls.md
  - Planning for the peak:
      - Simulating: simulator.md
      - Placing sources: placement.md
      - Plots and budgets: plots.md
      - Building in stages: stages.md
      - Sensitivity studies: studies.md
      - Boosters and wider pipes: boosting.md
      - Outages: outages.md
      - Margins: margins.md
      - Retrofit: retrofit.md
  - Operating over time:
      - Time series: time-series.md
      - Load models: load-models.md
      - Dispatch: dispatch.md
      - Heat stores: storage.md
      - Supply temperature: operate.md
      - Aggregation: aggregation.md
  - Results:
      - The report: report.md
      - Result files: outputs.md
  - How far to trust it:
      - Validation: validation.md
      - Bounds: bounds.md
      - The equations: model.md
      - Performance: performance.md
  - For programmers:
      - Python: python.md
      - API reference: api.md
      - Architecture: architecture.md
      - Contributing: contributing.md
