"""Measures hushgrid beside its peers. docs/design/performance.md has the results and the method."""
