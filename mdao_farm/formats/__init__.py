"""Readers and writers, one format a file. They make and take plant objects."""
