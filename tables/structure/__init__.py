"""Finding the header, the specimens' rows and the meaning of each column in a grid."""
