site_name: painjax
site_description: Pain recognition from physiological signals, in JAX
use_directory_urls: false # So that the built pages also open from disk.
hooks: [docs/site.py]
exclude_docs: |
  *.py
  __pycache__/
watch: [README.md, CONTRIBUTING.md, painjax]

# The site loads nothing from the network, so it has no web fonts and no repo_url.
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default}
    - {media: "(prefers-color-scheme: dark)", scheme: slate}
extra_css: [docs/site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}} # The same anchors as on GitHub.

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/griffe_run.py]
            docstring_style: google
            docstring_options: {warn_missing_types: false, returns_multiple_items: false, returns_named_value: false}
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Home: README.md
  - Tutorials:
      - docs/tutorials/lab-files.md
      - docs/tutorials/rated-study.md
      - docs/tutorials/detector.md
      - docs/tutorials/paper-table.md
      - docs/tutorials/own-model.md
  - Starting:
      - docs/install.md
      - Choosing: docs/choosing.md
      - docs/terms.md
  - Data:
      - docs/own-data.md
      - docs/recordings.md
      - docs/formats.md
      - docs/checks.md
      - docs/open-data.md
      - Datasets:
          - Preparing a dataset: docs/datasets.md
          - docs/datasets/simulated.md
          - docs/datasets/simulated-ratings.md
          - docs/datasets/simulated-eeg.md
          - docs/datasets/openneuro-heat.md
          - docs/datasets/biovid.md
          - docs/datasets/ai4pain.md
          - docs/datasets/pmed.md
          - docs/datasets/pmcd.md
          - docs/datasets/senseemotion.md
          - docs/datasets/brain-mediators.md
  - Methods:
      - docs/methods/auto.md
      - docs/methods/rocket.md
      - docs/methods/onset-net.md
      - docs/methods/fcn-alstm.md
      - docs/methods/crossmod.md
      - docs/methods/resp-encoder.md
      - docs/methods/ddcae.md
      - docs/methods/forest.md
      - docs/methods/kcs-fcnet.md
      - EEG baselines: docs/methods/eeg-baselines.md
      - docs/own-models.md
      - docs/features.md
  - Runs:
      - docs/cli.md
      - docs/settings.md
      - docs/evaluation.md
      - docs/transfer.md
      - docs/ratings.md
      - docs/detection.md
      - docs/controls.md
      - docs/calibration.md
      - docs/run-folder.md
      - docs/report.md
      - docs/comparing.md
      - docs/ablation.md
      - docs/prediction.md
      - docs/model-file.md
      - docs/live.md
      - docs/explanations.md
      - docs/sweeps.md
      - docs/clusters.md
  - Reference:
      - docs/api.md
      - docs/results.md
      - docs/published.md
      - docs/performance.md
      - docs/architecture.md
      - CHANGELOG.md
      - CONTRIBUTING.md
