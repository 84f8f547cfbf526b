"""XIIDM, JIIDM, BIIDM and CGMES, read through pypowsybl."""
