"""Physical models as pure functions over arrays. They know nothing of nets, assets or dispatch."""
