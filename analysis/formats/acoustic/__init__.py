"""Passive acoustic surveys: deployment logs, and the tables of PNW-Cnet and BirdNET."""
