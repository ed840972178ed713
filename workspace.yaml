load_from:
  - python_module:
      module_name: bidcurve_assets.ui_definitions
      location_name: bidcurve_assets.definitions
