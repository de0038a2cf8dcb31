# Serves the project in OPRISK_PROJECT, else the one in this folder, else the demo bank.
load_from:
  - python_module:
      module_name: oprisk_pipeline.definitions
      attribute: defs
      location_name: oprisk
