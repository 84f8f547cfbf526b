"""From files, objects and names to a checked grid."""
