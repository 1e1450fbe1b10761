site_name: jaxsa
site_description: Global sensitivity analysis for models written in JAX, and for any simulator

theme:
  name: mkdocs
  highlightjs: false  # It would be fetched from the network.

markdown_extensions:
  - md_in_html

# With --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - Overview: index.md
      - "Tutorial: a differential equation": tutorial-jax.md
      - "Tutorial: an external simulator": tutorial-simulator.md
      - Choosing a method: choosing.md
      - From SALib and SciPy: salib.md
  - Guides:
      - Models and inputs: models.md
      - Distributions: distributions.md
      - Simulators: simulators.md
      - Runs made elsewhere: designs.md
      - Runs that already exist: data.md
      - Keeping and reusing runs: runs.md
      - Tables, plots and reports: plots.md
      - Scaling out: scale.md
      - GPUs: gpu.md
      - Design by gradient descent: design-by-gradient.md
  - Methods:
      - Sobol' indices in few runs: adaptive.md
      - Rare events: rare-events.md
      - Sobol' indices by sampling: sobol.md
      - Polynomial chaos expansion: pce.md
      - Univariate reduced quadrature: urq.md
      - Factorial designs: factorial.md
      - Fourier amplitude sensitivity test: fast.md
      - Sobol' indices for correlated inputs: kucherenko.md
      - Shapley effects: shapley.md
      - Morris screening: morris.md
      - Derivative-based measures: dgsm.md
      - Delta indices: delta.md
      - The index function: index-function.md
      - Systems of submodels: hierarchical.md
      - More measures from a table: more-measures.md
  - Reference:
      - API: api.md
      - Warnings: warnings.md
      - Command line: command-line.md
      - Input files and tables: files.md
      - Format of saved files: format.md
      - Upgrading: upgrading.md
      - Benchmarks: benchmarks.md
      - The papers: papers.md
      - Bibliography: bibliography.md
      - Architecture: architecture.md
