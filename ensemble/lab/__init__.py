"""Test machines' files to measured curves."""
