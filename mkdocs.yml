site_name: fog-offload
site_description: Gymnasium environments for fog and cloud offloading that measure every method against an oracle
use_directory_urls: false  # so that site/index.html also opens as a file

nav:
  - Home: index.md
  - Get started:
      - tutorial.md
      - published.md
  - Guides:
      - environments.md
      - own-problems.md
      - training.md
      - clients.md
      - multi-agent.md
      - comparing.md
      - solvers.md
      - importing.md
      - deployment.md
      - cluster.md
  - Models: []  # docs/hooks.py fills it
  - Measurements:
      - results.md
      - performance.md
      - papers.md
  - Examples: []  # docs/hooks.py fills it
  - Reference:
      - formats.md
      - reference/reports.md
      - reference/importing.md
      - reference/oracles.md
      - queueing-oracle.md
      - reference/environments.md
      - fog_env: reference/fog_env.md
      - baselines: reference/baselines.md
      - agents: reference/agents.md
      - fog_bench: reference/fog_bench.md
      - upgrading.md
  - Development:
      - architecture.md
      - CONTRIBUTING.md

theme:
  name: material
  font: false  # nothing is fetched, to build the site or to read it
  palette:
    primary: blue grey
  features: [content.code.copy, navigation.footer, navigation.sections]
extra_css: [site.css]

markdown_extensions:
  - attr_list
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            allow_inspection: false
            docstring_section_style: list
            extensions: [griffe_sphinx]  # reads the `#:` comments on attributes
            filters: ["!^_"]
            line_length: 90
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
