# The navigation is the table under "Manual" in README.md, which the hooks read.
site_name: bayesreserve
site_description: Bayesian loss reserving in Python
use_directory_urls: false
hooks: [scripts/site_hooks.py]
watch: [README.md, notebooks]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, search.highlight]

markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

extra_css: [site.css]
extra_javascript:
  - https://cdn.jsdelivr.net/npm/mathjax@3.2.2/es5/tex-chtml.js

validation: # a strict build fails on each of these
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
