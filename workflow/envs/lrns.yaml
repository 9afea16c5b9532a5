# Used only with --software-deployment-method conda. lrns.post-deploy.sh adds the library and its pinned dependencies.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python =3.11
  - pip
