# Dagster's code location. The markets are under `deployment` in params.yaml.
load_from:
  - python_module:
      module_name: pdml_assets.definitions
      location_name: pdml
