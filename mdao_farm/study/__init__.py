"""Runs above one Problem: scoring, multi-start and the run folder."""
