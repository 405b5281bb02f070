"""Assets, profiles and settings, as they are declared and kept in a net."""
