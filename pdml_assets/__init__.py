"""Parametric differential machine learning for model calibration."""
