"""Tests of whether a fitted model describes its data: a parametric bootstrap, and RELEASE's tests."""
