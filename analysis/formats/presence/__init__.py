"""The input files (.pao) of Program PRESENCE and RPresence."""
