"""Steps 1 to 4 of a round, in several ways behind one interface."""
