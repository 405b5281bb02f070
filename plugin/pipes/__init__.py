"""Everything that touches pandapipes' solver. It knows nothing of assets or dispatch."""
