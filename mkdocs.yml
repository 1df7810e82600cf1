site_name: gff_pymc
# `make docs` gathers the pages here in the layout of the repository, so their links work in both.
docs_dir: build/manual
site_dir: site
use_directory_urls: false
strict: true
validation:
  anchors: warn
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
hooks: [docs/typeset.py]
exclude_docs: docs/typeset.py
markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.superfences
  - toc: {permalink: true}
plugins:
  - search
  - mkdocs-jupyter: {include: ["*.ipynb"], custom_mathjax_url: ""}
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false, warnings: false}
            docstring_section_style: list
            filters: public
            inherited_members: true
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_source: false
nav:
  - README.md
  - First paths: [docs/statistician.md, docs/laboratory.md, docs/choosing.md]
  - Casework: [docs/input-files.md, docs/laboratory-data.md, docs/casework.md, docs/findings.md, docs/validation.md]
  - Modelling: [docs/extending.md, docs/methods.md, docs/sampling.md, docs/studies.md]
  - Notebooks:
      - notebooks/1-first-case.ipynb
      - notebooks/2-fiducial-models.ipynb
      - notebooks/3-diagnostics.ipynb
      - notebooks/4-priors.ipynb
      - notebooks/5-validation.ipynb
      - notebooks/6-source-models.ipynb
      - notebooks/7-your-own-fiducial-factor.ipynb
  - Reference:
      [docs/api.md, docs/reference.md, docs/glossary.md, docs/upgrading.md, docs/performance.md]
  - Maintaining: [docs/architecture.md, CONTRIBUTING.md]
