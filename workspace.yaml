load_from:
  - python_module: bidcurve_assets.definitions
