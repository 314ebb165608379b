site_name: linksim
site_dir: build/site
strict: true
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 3
extra_css: [site.css]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: /notebooks/
hooks: [tools/site_hooks.py]
markdown_extensions: [pymdownx.superfences, {toc: {toc_depth: 3}}]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            filters: ["!^_"]
            show_root_heading: true
            show_source: false
            show_labels: false
            show_attribute_values: false
            members_order: [__all__, source]
            group_by_category: false
            separate_signature: true
            line_length: 100
            merge_init_into_class: true
nav:
  - index.md
  - Start: [start/tutorial.md, start/concepts.md, start/notebooks.md]
  - Guides:
      - guides/own-loading.md
      - guides/own-channel.md
      - A modem's line: guides/modem-line.md
      - guides/long-runs.md
  - Reference:
      - reference/commands.md
      - Scenario keys: reference/keys.md
      - reference/results.md
      - Standards: reference/standards.md
      - reference/python.md
      - API:
          - Overview: reference/api.md
          - reference/api/jobs.md
          - reference/api/results.md
          - Plots: reference/api/plots.md
          - Blocks: reference/api/blocks.md
          - Allocation: reference/api/allocation.md
          - reference/api/prediction.md
          - Standards: reference/api/standards.md
  - Methods:
      - methods/channel.md
      - methods/allocation.md
      - methods/modulation.md
      - methods/receiver.md
      - methods/front-end.md
      - methods/prediction.md
      - methods/validation.md
      - methods/performance.md
      - methods/development.md
