# Build with: mkdocs build. Then open build/site/index.html, which needs no server and no network.
site_name: crab-mse
site_description: Management strategy evaluation for Bering Sea and Aleutian crab fisheries
site_dir: build/site
strict: true

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  palette:
    primary: blue grey
    accent: deep orange
  features:
    - content.code.copy
    - navigation.footer
    - search.highlight

extra:
  generator: false
  # Without one of this name, the offline plugin would load its own from another host.
  polyfills: [assets/iframe-worker.js]
  report_replicates: !ENV [CRAB_MSE_SITE_REPLICATES, null]

extra_css: [assets/manual.css]

hooks:
  - tools/site/made_pages.py
  - tools/site/repository_links.py

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [tools/site/docstrings.py]
            preload_modules: [operating_models, procedures]
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            show_labels: false
            separate_signature: true
            members_order: source
            filters: ["!^_"]
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The anchors that a repository's own viewer makes, so that one link serves both.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

# readme.md, report.md, first-study.md and python-reference.md are made by the hooks.
nav:
  - Start:
      - Home: index.md
      - Install and run: readme.md
      - tutorial.md
      - A report to look at: report.md
      - your-assessment.md
      - stocks.md
      - glossary.md
      - limitations.md
  - Write a rebuilding plan:
      - rebuilding-plan.md
      - "Study: rebuilding": studies/rebuilding.md
      - "Study: the control rule": studies/control-rule.md
      - "Study: a five-year projection": studies/projection.md
  - Compare strategies:
      - compare-strategies.md
      - tuning.md
      - "Study: harvest strategies": studies/harvest-strategies.md
      - "Study: which males to protect": studies/currency.md
      - "Study: gamma for Tier 4": studies/gamma.md
      - "Study: what surveys are worth": studies/surveys.md
      - "Study: where the catch is taken": studies/areas.md
  - Study buffers and catchability:
      - buffers-and-catchability.md
      - catchability.md
      - "Study: buffers": studies/buffers.md
      - "Study: catchability": studies/catchability.md
      - "Study: retrospective patterns": studies/retrospective.md
  - Assess a stock:
      - gmacs-model.md
      - assessment.md
      - tier4.md
      - f35-and-risk.md
      - hindcast.md
  - R and Python:
      - r.md
      - r-rules.md
      - python.md
      - A notebook: first-study.md
  - Reference:
      - Experiments:
          - experiments.md
          - keys.md
          - results.md
          - self-test.md
          - clusters.md
      - The simulated stock:
          - uncertainty.md
          - history.md
          - changing-sea.md
          - areas.md
          - stock-folders.md
          - equations.md
      - Management:
          - procedures.md
          - refits.md
          - monitoring.md
          - bycatch.md
          - fleets.md
      - GMACS:
          - gmacs-options.md
          - gmacs-formulas.md
          - gmacs-links.md
          - gmacs-areas.md
      - python-reference.md
      - upgrading.md
      - architecture.md
  - Evidence:
      - validation.md
      - performance.md
