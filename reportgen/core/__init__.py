"""The nouns that every layer shares. All coordinates are world RAS+ millimetres."""
