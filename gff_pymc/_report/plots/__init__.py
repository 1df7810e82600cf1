"""Plots, and whole figures for reports."""
