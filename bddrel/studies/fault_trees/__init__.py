"""Fault trees, event trees and the risk of a plant."""
