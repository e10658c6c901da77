"""Runs, logged models and the registry, in MLflow."""

import os

# MLflow reads this when it is imported.
os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
