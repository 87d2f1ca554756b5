"""Finding plug-ins, and building them from the options that a user wrote."""
