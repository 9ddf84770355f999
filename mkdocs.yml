site_name: geoprawn
site_description: Spatial fisheries management in Python
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/hooks.py]
watch: [README.md, geoprawn]
extra_css: [site.css]

theme:
  name: material
  font: false # system fonts, so that nothing is fetched
  palette: { primary: teal, accent: deep orange }
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

plugins:
  - search:
      separator: '[\s\-–_,:!=\[\]()"`/]+|\.(?!\d)' # so that "spread" finds spread_km
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Guides:
      - guides/files.md
      - guides/surveys.md
      - Deck sheets: guides/deck-sheets.md
      - guides/tags.md
      - guides/logbooks.md
      - guides/assessments.md
      - guides/closures.md
      - guides/drawing.md
      - guides/design.md
      - guides/export.md
      - guides/python.md
  - Reference:
      - commands.md
      - api.md
      - study-file.md
      - results.md
      - glossary.md
      - conventions.md
      - limits.md
      - upgrading.md
  - Methods:
      - methods/kriging.md
      - methods/glmm.md
      - methods/movement.md
      - methods/simulation.md
      - methods/design.md
      - methods/logbooks.md
      - methods/assessments.md
  - Evidence:
      - validation.md
      - benchmarks.md
      - references.md
  - Development:
      - architecture.md
      - contributing.md
