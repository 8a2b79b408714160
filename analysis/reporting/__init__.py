"""What managers get: the verdict, figures, maps, thresholds and the annual report, all from published runs."""
