"""Random fields, sampling, metrics and estimators: functions over arrays."""
