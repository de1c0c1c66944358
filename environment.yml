# conda env create -f environment.yml
# conda activate contourest
# pip install --no-deps -e .
#
# The project is installed apart, with --no-deps: its dependencies name the DOLFINx wheel, which
# would put a second DOLFINx, PETSc and MPI beside conda-forge's.
name: contourest
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - fenics-dolfinx=0.11
  - fenics-basix=0.11
  - petsc4py
  - petsc=*=real*
  - mpi4py>=4.0
  - mpich
  - c-compiler
  # PyMFEM's own requirements are met here, so that pip replaces nothing.
  - numpy>=2.4.1
  - scipy>=1.15
  - numba>=0.61
  - matplotlib-base>=3.10.7
  - contourpy>=1.3
  - meshio>=5.3.5
  - psutil>=5.9
  - threadpoolctl>=3.5
  - cloudpickle>=3.0
  - openpyxl>=3.1
  - pip
  - pip:
      - mfem>=4.10
