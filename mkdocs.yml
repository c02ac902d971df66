# The manual as a site: `make docs`. It loads nothing from other hosts, and can be read from the disk.
site_name: pybnpmix
site_description: Bayesian nonparametric mixture models for Python
site_dir: build/site
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/site/pages.py]
extra_css: [site/style.css]
extra:
  polyfills: [site/iframe-worker.js]

theme:
  name: material
  font: false
  palette: {primary: blue grey, accent: blue}
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - attr_list
  - def_list
  - md_in_html
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/site/docstrings.py]
            docstring_style: null
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 110
            show_bases: false
            show_labels: false
            show_attribute_values: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
  - By task:
      - tasks/cluster.md
      - tasks/segment.md
      - tasks/classes.md
      - tasks/impute.md
      - tasks/survive.md
      - tasks/regress.md
      - tasks/follow.md
      - tasks/pool.md
  - Before you go on:
      - What to do about a verdict: checks.md
      - Three ways in: choosing.md
      - upgrading.md
  - Vignettes:
      - vignettes/untidy.md
      - vignettes/survival.md
      - vignettes/growth.md
      - vignettes/trajectories.md
      - vignettes/meta_analysis.md
      - vignettes/two_samples.md
      - vignettes/penguins.md
      - vignettes/questionnaire.md
      - vignettes/tissues.md
      - vignettes/priors.md
      - vignettes/paper.md
      - vignettes/with_r.md
      - vignettes/own_kernel.md
  - How each analysis works:
      - fit.md
      - clusters.md
      - tables.md
      - regression.md
      - designs.md
      - groups.md
      - wide.md
      - large.md
      - results.md
      - plots.md
      - gallery.md
  - Choosing the model yourself:
      - bnpmix.md
      - models.md
      - samplers.md
      - combinations.md
  - In and out:
      - data.md
      - r.md
      - cli.md
      - files.md
  - Reference:
      - reference/fitting.md
      - reference/results.md
      - reference/functions.md
      - reference/kernels.md
      - reference/weights.md
      - reference/samplers.md
      - reference/r.md
      - reference/datasets.md
      - reference/estimator.md
      - reference/warnings.md
  - Background:
      - methods.md
      - performance.md
      - calibration.md
      - architecture.md
      - Exact references: exact.md
      - Sources of the data: sources.md
      - Licence: licence.md
