"""An electricity exchange that runs on a laptop and deploys as separate services."""
