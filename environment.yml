# For conda users: conda env create -f environment.yml && conda activate bromwich && ./reproduce.sh
# A test keeps this list equal to what pyproject.toml asks for the workbook.
name: bromwich
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - distributed>=2024.1
  - h5py>=3.10
  - hypothesis>=6.100
  - ipykernel>=6.29
  - ipywidgets>=8.1
  - jupyterlab>=4.2
  - matplotlib>=3.8
  - nbclient>=0.10
  - nbformat>=5.10
  - numpy>=1.26
  - papermill>=2.6
  - pytest>=8,<10
  - pyyaml>=6
  - scipy>=1.12
  - threadpoolctl>=3.1
  - tqdm>=4.66
  - pip
  - pip:
      - nbval>=0.11
      - pymetis>=2025.1
      - QuantLib>=1.33
      - scikit-fem>=10
      - --editable .
