"""Endpoints, their errors, and agreement among them."""
