"""The input files (.inp) of Program MARK and RMark."""
