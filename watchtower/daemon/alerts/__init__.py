"""Conditions that begin and end, the outbox that holds their alerts, and the receivers."""
