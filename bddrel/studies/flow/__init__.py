"""Capacity: distributions, upgrades and subset cuts."""
