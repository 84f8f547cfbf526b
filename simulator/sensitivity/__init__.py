"""How flows answer to changes: PTDF, LODF and resistances."""
