# For conda users: conda env create -f environment.yml && conda activate bromwich && ./reproduce.sh
# A test keeps this list equal to what pyproject.toml asks for the workbook.
name: bromwich
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - distributed>=2024.1
  - furo>=2024.8
  - h5py>=3.10
  - hypothesis>=6.100
  - ipykernel>=6.29
  - ipywidgets>=8.1
  - jupyterlab>=4.2
  - latex2mathml>=3.77
  - matplotlib>=3.8
  - mpmath>=1.3
  - myst-nb>=1.2
  - nbclient>=0.10
  - nbformat>=5.10
  - nbval>=0.11
  - numpy>=1.26
  - openpyxl>=3.1
  - papermill>=2.6
  - pyamg>=5.3
  - pymetis>=2025.2
  - pytest>=8,<10
  - pyyaml>=6
  - scikit-fem>=10
  - scipy>=1.12
  - sphinx>=8.1
  - sphinxcontrib-bibtex>=2.6
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - pip
  - pip:
      - QuantLib>=1.33
      - --editable .
